//! Checks an ESPHome display's model against the panel, and BUSY's polarity against the model.

use epdctl_protocol::Level;

use super::{LineFinding, level_name};
use crate::capture::esphome::Display;
use crate::explain::{Known, Severity};

/// The display's mistake, if it has one. The error says why it can't be checked.
pub fn judge(display: &Display, known: &Known) -> Result<Option<LineFinding>, &'static str> {
    let model = display.model.as_ref().ok_or("this file doesn't give the model")?;
    let level = display.library.busy_level_of(model).ok_or("that of this model is not known")?;
    if let Some(chip) = known.chip_before_reading()
        && chip.busy_level() != level
    {
        return Ok(Some(LineFinding {
            rule: "other-family",
            severity: Severity::Warning,
            line: display.line,
            message: format!(
                "model {model} is for a chip whose BUSY is active {}, and the {chip}'s is active \
                 {}, so it is a driver for another family",
                level_name(level),
                level_name(chip.busy_level())
            ),
            next_step: "choose the model for this panel's controller, or check the panel's name \
                        against its label"
                .into(),
        }));
    }

    let pin = display.busy_pin.as_ref().ok_or("this file gives no `busy_pin`")?;
    let is_inverted = pin.is_inverted.ok_or("`busy_pin` is defined elsewhere")?;
    let must_invert = level == Level::Low;
    if is_inverted == must_invert {
        return Ok(None);
    }
    let mut message = format!(
        "BUSY is active {} on model {model}, but `busy_pin` is {}, so ESPHome waits while the chip \
         is idle and carries on while it is busy",
        level_name(level),
        if is_inverted { "inverted" } else { "not inverted" }
    );
    // Some drivers' fixed delays hide the wrong polarity, so only the manual's word makes it certain.
    let is_harmful = display.library.harmed_unless_inverted.contains(model);
    if is_harmful {
        message += "; ESPHome's manual says that this damages the panel";
    }
    Ok(Some(LineFinding {
        rule: "busy-polarity",
        severity: if is_harmful { Severity::Error } else { Severity::Warning },
        line: pin.line,
        message,
        next_step: format!(
            "under `busy_pin`, give the pin as `number`, and set `inverted: {must_invert}`"
        ),
    }))
}
