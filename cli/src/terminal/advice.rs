//! The step to take next, for each thing that can go wrong.

use epdctl_protocol::BusMode;

use crate::device::{Error, Fault};
use crate::error::{InputError, Remedy};
use crate::explain::Finding;
use crate::link::LinkError;
use crate::panel::Panel;
use crate::units::bus_name;

const FLASH: &str = "hold BOOTSEL while you plug the board in, and run `epdctl bridge flash`";
const UDEV: &str = "run `epdctl bridge udev-rule | sudo tee /etc/udev/rules.d/60-epdctl.rules`, \
    and plug the bridge in again";

/// Added to the advice for a fault that [`rests_on_a_check`].
pub const NO_CHECKS: &str =
    ". If you are sure of the panel and its wiring, --no-checks drives it without this check";

/// How to mount a board's drive where no desktop does it.
pub fn mount() -> String {
    format!(
        "On Linux without a desktop, run `sudo mount -o uid=$(id -u) {} /mnt`",
        crate::link::flash::LINUX_DEVICE
    )
}

/// The message of `error`, followed by its remedy if it has one.
pub fn with_remedy(error: &InputError) -> String {
    let fact = error.to_string();
    let Some(remedy) = error.remedy() else { return fact };
    // After a list or a whole sentence, the advice goes on a line of its own.
    if fact.contains('\n') || fact.ends_with('.') {
        return format!("{fact}\n{}", as_sentence(remedy));
    }
    format!("{fact}; {}", for_remedy(remedy))
}

/// The advice for `remedy`, starting with a capital.
pub fn as_sentence(remedy: Remedy) -> String {
    let mut advice = for_remedy(remedy);
    advice[..1].make_ascii_uppercase();
    advice
}

/// A remedy in words, with its flag or its subcommand.
pub fn for_remedy(remedy: Remedy) -> String {
    let advice = match remedy {
        Remedy::NamePanel => "give --panel",
        Remedy::NameChip => "name it with --controller",
        Remedy::NameChipIfKnown => "if you know the exact chip, name it with --controller",
        Remedy::NameChipOrPanel => "give --controller or --panel",
        Remedy::NameChipAndSizeOrPanel => "give --controller and --size, or --panel",
        Remedy::NameSize => "give --size, as in --size 128x296",
        Remedy::CheckSizeAndChip => "check --size and --controller",
        Remedy::SearchPanels => {
            "`epdctl panels --search TEXT` finds more, and a file ending in .toml describes your own"
        }
        Remedy::LearnPanel => {
            "learn it from a driver that works: `epdctl listen --refreshes 1 -o mine.toml`, or \
             `epdctl explain LOG -o mine.toml`; then give `--panel mine.toml`"
        }
        Remedy::ProbeForChip => "`epdctl probe` tells which yours is",
        Remedy::NameChannels => {
            "say which is which, by name or position, as in \
             --channels sck=0,sda=1,cs=2,dc=3,rst=4,busy=5"
        }
        Remedy::NamePins => "name the pins, as in --pins dc=25,rst=17,busy=24",
        Remedy::RunProgram => {
            "run the program that uses it with `epdctl exec -- python3 PROGRAM.py`"
        }
        Remedy::CheckChannels => "check the D/C# wire and --channels, or start the capture earlier",
        Remedy::NameArray => "choose one with --array NAME",
        Remedy::NameArrayOnLine => "choose one with --array NAME:LINE",
        Remedy::NameSetOfArrays => {
            "choose one by any of its arrays, with --array NAME or NAME:LINE"
        }
        Remedy::ListArrays => {
            "list the arrays in the order of their registers, as in --array vcom,ww,bw,wb,bb"
        }
        Remedy::NameLayoutOrPanel => {
            "give --layout 4x8 or --layout 5x6, or the --panel that they are for"
        }
        Remedy::NameChipOfTables => "for a UC81xx's tables, give --controller",
        Remedy::NamePanelOfWaveform => "give the --panel that it is from",
        Remedy::OmitArray => "leave --array out",
        Remedy::OmitBorder => "leave --border out",
        Remedy::OmitCelsius => "leave --celsius out",
        Remedy::OmitGlass => "cut it, or leave --glass out",
        Remedy::OmitLayout => "leave --layout out, or change it with `lut convert --to`",
        Remedy::KeepChecks => "leave --no-checks out",
        Remedy::Force => "balance it, or give --force to upload it anyway",
        Remedy::AllowOtpWrite => "that can't be undone; if you mean it, give --allow-otp-write",
        Remedy::NamePanelOrAllowOtpWrite => {
            "give the --panel that this is, or --allow-otp-write if you are sure"
        }
        Remedy::GiveWaveform => "give one with --lut FILE",
        Remedy::TryPartialRefresh => "try it with --refresh partial",
        Remedy::TryAnotherScale => "try another --scale, or edit its frames",
        Remedy::CheckWaveform => "`epdctl lut check` says what it lacks",
        Remedy::CheckWaveformsInSource => "`epdctl lut check` reads its waveforms",
        Remedy::PlotWaveform => "`epdctl lut plot` shows them",
        Remedy::ReadWaveformFromOtp => "`epdctl lut read` gets the one in OTP",
        Remedy::ReadRawOtp => "`epdctl otp dump` gives the raw bytes",
        Remedy::SaveOtpDump => "`epdctl otp dump -o FILE` saves one",
        Remedy::ConvertPicture => "make them with `epdctl convert` for this panel",
        Remedy::ConvertToLayout(None) => "`epdctl lut convert --to` changes it",
        Remedy::ConvertToLayout(Some(name)) => {
            return format!("try `epdctl lut convert --to {name}`");
        }
        Remedy::ConvertToBytes(bytes) => return format!("try `epdctl lut convert --to {bytes}`"),
        Remedy::ConvertToBytesOrSkipChecks(bytes) => {
            return format!(
                "try `epdctl lut convert --to {bytes}`, or give --no-checks if you are sure"
            );
        }
    };
    advice.to_owned()
}

/// The `next:` line for `error`. Bad input has none, as [`with_remedy`] puts that in its message.
pub fn for_error(error: &Error) -> Option<String> {
    match error {
        Error::Link(error) => Some(for_link(error)),
        Error::Panel(fault) => Some(for_fault(fault, None)),
        _ => None,
    }
}

fn for_link(error: &LinkError) -> String {
    let advice = match error {
        LinkError::NoBridge => {
            return format!(
                "plug one in, or give --port PATH (`--port sim` simulates one). For a new board, \
                 {FLASH}"
            );
        }
        LinkError::SeveralBridges { .. } => "choose one with --port",
        LinkError::NoSuchPort { .. } | LinkError::Open { .. } => {
            "`epdctl ports` lists the ports that there are"
        }
        LinkError::Permission { group: Some(group), .. } if group != "root" => {
            return format!("{UDEV}; or run `sudo usermod -aG {group} $USER`, and log in again");
        }
        LinkError::Permission { .. } => UDEV,
        LinkError::InUse { .. } => {
            "close the other epdctl or serial monitor, or wait for it to end"
        }
        LinkError::NoHello { .. } => {
            return format!(
                "check the port with `epdctl ports`. If the board has other firmware, {FLASH}"
            );
        }
        LinkError::Version { .. } | LinkError::OldFirmware { .. } => "run `epdctl bridge flash`",
        LinkError::NoBootDrive { .. } => {
            return format!(
                "hold BOOTSEL while you plug the board in, with a cable that carries data. {}. \
                 --drive names the folder",
                mount()
            );
        }
        LinkError::UnsupportedBoard { .. } => "use a board with an RP2040, such as the first Pico",
        LinkError::CopyFailed { .. } => {
            "check that you may write to that drive, or copy the file from `epdctl bridge firmware \
             -o FILE.uf2` by hand"
        }
        LinkError::Restarted => {
            "a dip in the supply can do that; try another cable or USB port, and run the command \
             again"
        }
        _ => {
            "check the USB cable, and run the command again; the bridge powers the panel down by \
             itself"
        }
    };
    advice.to_owned()
}

/// Whether to suggest --no-checks: the fault can come from a step that no working driver sends.
/// Never for the wrong family or bus mode, as there the check is what protects OTP.
pub fn rests_on_a_check(fault: &Fault) -> bool {
    matches!(
        fault,
        Fault::BusyStuck { .. }
            | Fault::NoAnswer { .. }
            | Fault::OtherController { .. }
            | Fault::SdaUnreadable { .. }
            | Fault::NoExternalSensor
    )
}

/// The `next:` line for a fault of the panel or its wiring.
pub fn for_fault(fault: &Fault, panel: Option<&Panel>) -> String {
    let advice = match fault {
        Fault::NoPanel => {
            "check the flex cable (seated, right way up), 3.3 V, the BUSY wire, and --board or \
             --pins"
        }
        Fault::BusyStuck { .. } => {
            "check the BUSY wire for a short, and that RES# reaches the panel"
        }
        Fault::NoAnswer { .. } => {
            "check 3.3 V, the BUSY, RES#, SCK, SDA, CS# and D/C# wires, and --board or --pins"
        }
        Fault::OtherFamily { .. } | Fault::StuckOrOtherFamily { .. } => {
            "check --panel against the label; `epdctl probe` without it tells which panels fit, or \
             that BUSY is stuck"
        }
        Fault::OtherController { .. } => {
            "check --panel against the label; `epdctl probe` without it tells which panels fit"
        }
        Fault::WrongBusMode { found } => {
            let other_strap = if *found == BusMode::ThreeWire { "low" } else { "high" };
            return format!("give --bus {}, or strap BS1 {other_strap}", bus_name(*found));
        }
        Fault::SoftResetIgnored { .. } => {
            "check --bus against the BS1 pin, and the BUSY wire; `epdctl probe` finds the bus mode"
        }
        Fault::SdaUnreadable { .. } => {
            "wire SDA straight to the panel, past any one-way level shifter; `epdctl show` will \
             still work as it is"
        }
        Fault::UnstableRead { .. } | Fault::WaveformMismatch { .. } => {
            "shorten the wires, or try --spi-hz 1000000"
        }
        Fault::NoHighVoltage => {
            let value = match panel.and_then(|panel| panel.rese_ohms) {
                Some(ohms) => format!("is {ohms} Ω"),
                None => "is the one in the panel's datasheet".into(),
            };
            return format!(
                "check that the adapter's RESE resistor {value}, then its inductor, MOSFET and \
                 diodes, and the 3.3 V supply; `epdctl power` holds the booster on for a meter"
            );
        }
        Fault::VcomNotSensed => {
            "this chip may not sense VCOM the way that epdctl asks; `epdctl otp dump` shows the \
             stored value"
        }
        Fault::NoExternalSensor => {
            "check the sensor's wires and pull-ups, or give --sensor internal"
        }
        Fault::LowSupply => {
            "measure 3.3 V at the panel while it refreshes; use shorter wires or a stronger supply"
        }
        Fault::BusyTimeout { .. } => {
            "`epdctl probe` checks BUSY and the booster; a cold panel may just need a longer \
             --busy-timeout"
        }
        Fault::RefreshNotSeen => "`epdctl probe` checks BUSY, the bus and the supplies",
        Fault::RamMismatch { .. } => {
            "try --spi-hz 1000000; if the same place fails again, the chip's RAM is bad"
        }
        Fault::ClockTooFast { works_hz, .. } => {
            return format!("give --spi-hz {works_hz}, or shorten the wires");
        }
        Fault::WaveformUnreadable => {
            "the command is undocumented, and not every chip has it; ask the maker for the table"
        }
        Fault::VcomOutOfRange { .. } => {
            "keep light and fingers off the glass, check the VCOM capacitor, and try more --seconds"
        }
    };
    advice.to_owned()
}

/// A finding's own next step, and the command or the option that helps with it.
pub fn for_finding(finding: &Finding) -> String {
    let help = match finding.rule {
        "balance" => "`epdctl lut check` on this file shows it, row by row",
        "table-length" => "`epdctl lut check FILE` says which chip a table is for",
        "unknown-chip" => "give --controller or --panel",
        _ => return finding.next_step.clone(),
    };
    format!("{}; {help}", finding.next_step)
}

#[cfg(test)]
mod tests {
    use std::path::{Path, PathBuf};

    use regex_lite::Regex;

    /// The command line itself, and the code that writes comments into generated files.
    const MAY_NAME_FLAGS: [&str; 4] = ["commands", "terminal", "driver", "explain/learn"];

    fn source_files(folder: &Path) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for entry in std::fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            if path.is_dir() {
                files.extend(source_files(&path));
            } else if path.extension() == Some("rs".as_ref()) {
                files.push(path);
            }
        }
        files
    }

    #[test]
    fn no_string_in_the_library_names_a_flag_or_a_subcommand() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
        let flag_or_subcommand = Regex::new(r#"[ "`(]--[a-z]{2}|`epdctl [a-z]"#).unwrap();
        let mut found = Vec::new();
        for path in source_files(&root) {
            if MAY_NAME_FLAGS.iter().any(|folder| path.starts_with(root.join(folder))) {
                continue;
            }
            for line in std::fs::read_to_string(&path).unwrap().lines() {
                let code = line.split("// ").next().unwrap().split("//!").next().unwrap();
                if flag_or_subcommand.is_match(code) {
                    found.push(format!("{}: {}", path.display(), line.trim()));
                }
            }
        }
        assert!(found.is_empty(), "give these a `Remedy`:\n{}", found.join("\n"));
    }
}
