//! The step to take next, for each thing that can go wrong.

use crate::device::probe::Item;
use crate::units::bus_name;
use crate::{BusMode, Error, Fault, LinkError};

const FLASH: &str =
    "hold BOOTSEL while you plug the board in, and run `epdctl bridge flash bridge-fw.uf2`";

/// An [`InputError`](crate::InputError) carries its own.
pub fn for_error(error: &Error) -> Option<String> {
    match error {
        Error::Link(error) => Some(for_link(error)),
        Error::Panel(fault) => Some(for_fault(fault)),
        _ => None,
    }
}

fn for_link(error: &LinkError) -> String {
    let advice = match error {
        LinkError::NoBridge => {
            return format!(
                "plug one in, or give --port PATH (`--port sim` simulates one). \
                 For a new board, {FLASH}"
            );
        }
        LinkError::SeveralBridges { .. } => "choose one with --port",
        LinkError::NoSuchPort { .. } | LinkError::Open { .. } => {
            "`epdctl ports` lists the ports that there are"
        }
        LinkError::Permission { group: Some(group), .. } if group != "root" => {
            return format!(
                "run `sudo usermod -aG {group} $USER` and log in again, \
                 or install the udev rule 60-epdctl.rules"
            );
        }
        LinkError::Permission { .. } => {
            "install the udev rule 60-epdctl.rules, and plug the bridge in again"
        }
        LinkError::InUse { .. } => {
            "close the other epdctl or serial monitor, or wait for it to end"
        }
        LinkError::NoHello { .. } => {
            return format!(
                "check the port with `epdctl ports`. If the board has other firmware, {FLASH}"
            );
        }
        LinkError::Version { .. } => {
            "run `epdctl bridge flash bridge-fw.uf2`, with the file from this release"
        }
        LinkError::NoBootDrive { .. } => {
            "mount the RPI-RP2 drive and give its folder with --drive, \
             or copy the file onto it"
        }
        LinkError::Restarted => {
            "a dip in the supply can do that; try another cable or USB port, \
             and run the command again"
        }
        _ => {
            "check the USB cable, and run the command again; \
             the bridge powers the panel down by itself"
        }
    };
    advice.to_owned()
}

pub fn for_fault(fault: &Fault) -> String {
    let advice = match fault {
        Fault::NoPanel => {
            "check the flex cable (seated, right way up), 3.3 V, the BUSY wire, \
             and --board or --pins"
        }
        Fault::BusyStuck { .. } => {
            "check the BUSY wire for a short, and that RES# reaches the panel"
        }
        Fault::NoAnswer { .. } => {
            "check 3.3 V, the BUSY, RES#, SCK, SDA, CS# and D/C# wires, \
             and --board or --pins"
        }
        Fault::OtherFamily { .. } | Fault::StuckOrOtherFamily { .. } => {
            "check --panel against the label; `epdctl probe` without it tells which panels fit, \
             or that BUSY is stuck"
        }
        Fault::OtherController { .. } => {
            "check --panel against the label; \
             `epdctl probe` without it tells which panels fit"
        }
        Fault::WrongBusMode { found } => {
            let other_strap = if *found == BusMode::ThreeWire { "low" } else { "high" };
            return format!("give --bus {}, or strap BS1 {other_strap}", bus_name(*found));
        }
        Fault::SdaUnreadable { .. } => {
            "wire SDA straight to the panel, past any one-way level shifter; \
             a plain `show` works as it is"
        }
        Fault::UnstableRead { .. } | Fault::WaveformMismatch { .. } => {
            "shorten the wires, or try --spi-hz 1000000"
        }
        Fault::NoHighVoltage => {
            "check the adapter's RESE resistor against the panel's datasheet (the GDEM102F91 \
             needs 2.2 Ω), then its inductor, MOSFET and diodes, and the 3.3 V supply"
        }
        Fault::LowSupply => {
            "measure 3.3 V at the panel while it refreshes; \
             use shorter wires or a stronger supply"
        }
        Fault::BusyTimeout { .. } => {
            "`epdctl probe` checks BUSY and the booster; \
             a cold panel may just need a longer --busy-timeout"
        }
        Fault::RefreshNotSeen => "`epdctl probe` checks BUSY, the bus and the supplies",
        Fault::RamMismatch { .. } => {
            "try --spi-hz 1000000; if the same place fails again, the chip's RAM is bad"
        }
        Fault::ClockTooFast { works_hz, .. } => {
            return format!("give --spi-hz {works_hz}, or shorten the wires");
        }
        Fault::WaveformUnreadable => {
            "the command is undocumented, and not every chip has it; \
             ask the maker for the table"
        }
        Fault::VcomOutOfRange { .. } => {
            "keep light and fingers off the glass, check the VCOM capacitor, \
             and try more --seconds"
        }
    };
    advice.to_owned()
}

/// For a line of the probe's checklist that has no fault.
pub fn for_sound(item: Item) -> &'static str {
    match item {
        Item::Bridge => "`epdctl bridge info` tells more",
        Item::Busy | Item::Reset | Item::Supply => "nothing to do",
        Item::Controller => "`epdctl otp dump` reads what the maker stored",
        Item::BusMode => "keep this --bus",
        Item::ReadPath => "`epdctl show --verify` can use it",
        Item::Clock => "keep --spi-hz within that",
        Item::HighVoltage => "`epdctl vcom sense` measures VCOM",
        Item::Temperature => "refresh only within the operating range that `epdctl panels` shows",
        Item::Panels => "`epdctl pattern card --panel NAME` shows whether that is the one",
    }
}
