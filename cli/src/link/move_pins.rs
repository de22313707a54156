//! Moves signals to other GPIOs, from a list such as `busy=7,rst=6`.

use crate::error::{InputError, refuse};
use crate::files::text::{excerpt, suggest};

use super::Wiring;

const SIGNALS: [&str; 8] = ["sck", "sda", "cs", "dc", "rst", "busy", "power", "bs1"];

/// Splits `sck=10` into a signal's name, in lower case, and a GPIO number.
fn parse_assignment(item: &str) -> Option<(String, u8)> {
    let (name, pin) = item.split_once('=')?;
    Some((name.trim().to_lowercase(), pin.trim().parse().ok()?))
}

impl Wiring {
    /// Changes the pins that a list such as `sck=10,sda=11` names.
    pub(crate) fn move_pins(&mut self, list: &str) -> Result<(), InputError> {
        let mut seen = Vec::new();
        for item in list.split(',') {
            let Some((name, pin)) = parse_assignment(item) else {
                refuse!(
                    "`{}` is no pin; write a signal and a GPIO number from 0 to 29, as in sck=10",
                    excerpt(item)
                );
            };
            if seen.contains(&name) {
                refuse!("the pins name `{name}` twice; keep one");
            }
            let pins = &mut self.pins;
            match name.as_str() {
                "sck" => pins.sck = pin,
                "sda" => pins.sda = pin,
                "cs" => pins.cs = pin,
                "dc" => pins.dc = pin,
                "rst" => pins.rst = pin,
                "busy" => pins.busy = pin,
                "power" => pins.power = Some(pin),
                "bs1" => pins.bs1 = Some(pin),
                _ => {
                    refuse!("there is no signal `{}`; {}", excerpt(&name), suggest(&name, &SIGNALS))
                }
            }
            seen.push(name);
        }
        Ok(())
    }
}
