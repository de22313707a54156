//! The step to take next, for each thing that can go wrong.

use epdctl_protocol::BusMode;

use crate::device::{Error, Fault};
use crate::link::LinkError;
use crate::panel::Panel;
use crate::units::bus_name;

const FLASH: &str = "hold BOOTSEL while you plug the board in, and run `epdctl bridge flash`";
const UDEV: &str = "run `epdctl bridge udev-rule | sudo tee /etc/udev/rules.d/60-epdctl.rules`, \
    and plug the bridge in again";

pub const NO_CHECKS: &str =
    ". If you are sure of the panel and its wiring, --no-checks drives it without this check";

/// How to mount a board's drive where no desktop does it.
pub fn mount() -> String {
    format!(
        "On Linux without a desktop, run `sudo mount -o uid=$(id -u) {} /mnt`",
        crate::link::flash::LINUX_DEVICE
    )
}

/// An [`InputError`](crate::InputError) carries its own.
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
