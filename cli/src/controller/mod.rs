//! Controllers turn intentions into scripts. They do no I/O, and there is one for each family of
//! chips, never one for a panel.

pub mod ssd16xx;
pub mod ssd2677;

use crate::{Family, Frame, Panel, Script};

/// Bytes for one of a controller's RAMs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plane {
    /// The command that writes it.
    pub command: u8,
    pub name: &'static str,
    /// What its bits mean.
    pub polarity: &'static str,
    pub bits: usize,
    pub bytes: Vec<u8>,
}

/// The planes that hold a picture in the panel's own inks.
pub fn planes(panel: &Panel, frame: &Frame) -> Vec<Plane> {
    match panel.family() {
        Family::Ssd16xx => ssd16xx::picture_planes(panel, frame),
        Family::Ssd2677 => vec![ssd2677::plane(frame)],
    }
}

/// Reads one byte whose value is known, which shows that reads work at all.
pub fn read_status(family: Family) -> Script {
    match family {
        Family::Ssd16xx => ssd16xx::read_status(),
        Family::Ssd2677 => ssd2677::read_revision(),
    }
}

pub fn is_status(family: Family, byte: u8) -> bool {
    match family {
        Family::Ssd16xx => ssd16xx::Status(byte).is_plausible(),
        Family::Ssd2677 => byte == ssd2677::REVISION,
    }
}

/// Ends with a read of the panel's own sensor; [`celsius`] decodes it.
pub fn read_temperature(family: Family) -> Script {
    match family {
        Family::Ssd16xx => ssd16xx::load_otp().then(ssd16xx::read_temperature()),
        Family::Ssd2677 => ssd2677::read_temperature(),
    }
}

/// The first byte is signed whole degrees on every chip. The second adds sixteenths, on those that
/// have it; an SSD1680A leaves the line floating.
pub fn celsius(bytes: &[u8]) -> f64 {
    let sixteenths = bytes.get(1).filter(|&&byte| byte & 0x0f == 0).map_or(0, |byte| byte >> 4);
    f64::from(bytes.first().map_or(0, |byte| byte.cast_signed())) + f64::from(sixteenths) / 16.0
}

/// Lets whatever runs end, and switches the booster off.
pub fn power_off(family: Family) -> Script {
    Script::new().wait().then(match family {
        Family::Ssd16xx => ssd16xx::power_off(),
        Family::Ssd2677 => ssd2677::power_off(),
    })
}

/// Nothing but a reset is heard after this, and BUSY must not be waited for.
pub fn deep_sleep(family: Family, panel: Option<&Panel>) -> Script {
    match family {
        Family::Ssd16xx => ssd16xx::deep_sleep(panel.map_or(1, |panel| panel.deep_sleep)),
        Family::Ssd2677 => ssd2677::deep_sleep(),
    }
}

/// What a chip's supplies are doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Power {
    Off,
    /// Or not known to be off.
    On,
    Asleep,
}

/// Where `script` leaves a chip that starts in `state`.
pub fn power_after(family: Family, script: &Script, state: Power) -> Power {
    match family {
        Family::Ssd16xx => ssd16xx::power_after(script, state),
        Family::Ssd2677 => ssd2677::power_after(script, state),
    }
}
