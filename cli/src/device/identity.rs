//! Which chip of its family this is, and whether it is the one that the panel's file names.
//!
//! A revision that the chip gives outranks any name. What is only inferred from its answers chooses
//! among the chips of a family, but a named chip gives way to that only in an upload.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::Fault;
use super::awake::Awake;
use super::error::Result;
use crate::chip::{self, Ability, Chip};
use crate::controller::Diagnostics;
use crate::error::{InputError, Remedy};
use crate::panel::Panel;
use crate::panel::ram_area::RamArea;
use crate::script::Script;

/// What a device takes to be connected. Only [`Awake::go_by`] changes the chip during an operation.
pub struct Identity {
    /// The chip that scripts are built for. It may be the row for a whole family.
    pub chip: &'static Chip,
    /// Every chip that it may really be. The clocks and the booster must suit them all.
    pub candidates: Vec<&'static Chip>,
    /// The panel's name, which matters where one name is sold with two chips. Empty with no panel.
    pub panel_name: String,
}

impl Identity {
    pub fn new(chip: &'static Chip, panel: Option<&Panel>) -> Self {
        let panel_name = panel.map(|panel| panel.name.clone()).unwrap_or_default();
        Self { chip, candidates: Vec::new(), panel_name }
    }
}

/// What asking the chip has shown.
#[derive(Debug, Default)]
pub struct ChipAnswers {
    /// The chips that they fit. Empty if they fit no chip that is known.
    pub chips: Vec<&'static Chip>,
    /// It gave its own revision, so this is no inference.
    pub is_certain: bool,
    /// The sources that a row of its RAM has, where that can be measured.
    pub sources: Option<usize>,
}

impl ChipAnswers {
    /// The chip, if they fit exactly one.
    pub fn only(&self) -> Option<&'static Chip> {
        only(&self.chips)
    }

    fn by_revision(chip: &'static Chip) -> Self {
        Self { chips: vec![chip], is_certain: true, sources: None }
    }

    /// Whether its RAM was measured, and is that of some known chip.
    fn has_known_ram(&self) -> bool {
        self.sources.is_some() && !self.chips.is_empty()
    }
}

/// What came of reading the chip's revision.
enum Revision {
    /// It is none that we know.
    Unknown,
    /// It is this chip's, but may be a UC8159's waveform version that matches by chance.
    Doubtful(&'static Chip),
    Certain(&'static Chip),
}

impl Awake<'_> {
    /// Asks the chip, which must be readable, all that can tell which it is. On an SSD16xx this
    /// overwrites RAM and resets the registers.
    pub fn ask_chip(&mut self) -> Result<ChipAnswers> {
        let answers = match self.panel {
            Some(panel) if self.device.skips_checks => {
                ChipAnswers { chips: vec![panel.chip()], ..ChipAnswers::default() }
            }
            _ => self.ask_revision_and_ram()?,
        };
        self.set_candidates(&answers.chips);
        Ok(answers)
    }

    fn ask_revision_and_ram(&mut self) -> Result<ChipAnswers> {
        let doubtful = match self.read_revision()? {
            Revision::Certain(chip) => return Ok(ChipAnswers::by_revision(chip)),
            Revision::Doubtful(chip) => Some(chip),
            Revision::Unknown => None,
        };
        let mut chips = self.readable_chips();
        chips.retain(|&chip| chip.revision.is_none() || Some(chip) == doubtful);
        let Some(diagnostics) = Diagnostics::of(self.chip()) else {
            return Ok(ChipAnswers { chips, is_certain: false, sources: None });
        };
        let row_bytes = self.measure_ram_row(diagnostics)?;
        chips.retain(|chip| ram_row_bytes(chip) == Some(row_bytes));
        Ok(ChipAnswers { chips, is_certain: false, sources: Some(row_bytes * 8) })
    }

    /// The length in bytes of a row of an SSD16xx's RAM: as measured, or as the panel's own chip has
    /// it if RAM proves to reach further than that.
    fn measure_ram_row(&mut self, diagnostics: Diagnostics) -> Result<usize> {
        let measured = usize::from(self.read_ram_byte(&diagnostics.measure_row())?);
        // That measured the window after a reset, which the SSD1681's datasheet gives as narrower
        // than its RAM. So it counts against a panel only if the panel's last column is missing too.
        let Some(panel) = self.panel else { return Ok(measured) };
        let area = RamArea::of(panel);
        let can_test_column =
            panel.chip().pixels_per_address == 8 && self.chip().can(Ability::Fill);
        if area.end() <= measured || !can_test_column {
            return Ok(measured);
        }
        // That script clears RAM, so a column that exists reads as zero.
        let has_last_column = self.read_ram_byte(&diagnostics.read_last_column(area))? == 0;
        if !has_last_column {
            return Ok(measured);
        }
        let mut named = panel.chips.iter().filter(|chip| !chip.generic);
        Ok(named.find_map(|chip| ram_row_bytes(chip)).unwrap_or(area.end()))
    }

    /// Plays a script that reads a dummy byte and then one byte of RAM, and returns that byte.
    fn read_ram_byte(&mut self, script: &Script) -> Result<u8> {
        Ok(self.play(script)?.last_read()[1])
    }

    /// The chips of its family that can be asked anything.
    fn readable_chips(&self) -> Vec<&'static Chip> {
        let family = self.chip().family.chips().iter();
        family.filter(|chip| !chip.generic && chip.status.is_some()).collect()
    }

    /// Reads the revision, and compares it with that of each chip in the family.
    fn read_revision(&mut self) -> Result<Revision> {
        let chips = self.readable_chips().into_iter();
        let mut revisions: Vec<_> =
            chips.filter_map(|chip| Some((chip, chip.revision.as_ref()?))).collect();
        // Before its own revision a chip sends its waveform's version, which can look like
        // another's. So the revision that comes latest is tried first.
        revisions.sort_by_key(|(_, revision)| Reverse(revision.skip));
        let Some((_, longest)) = revisions.first() else { return Ok(Revision::Unknown) };
        let played = self.play(&longest.read())?;
        for (chip, revision) in revisions {
            if !revision.matches(played.last_read()) {
                continue;
            }
            if revision.needs_otp && !self.has_otp(chip)? {
                return Ok(Revision::Doubtful(chip));
            }
            return Ok(Revision::Certain(chip));
        }
        Ok(Revision::Unknown)
    }

    /// Whether anything drives SDA when `chip`'s OTP is read.
    fn has_otp(&mut self, chip: &Chip) -> Result<bool> {
        /// Enough to reach past a dummy byte, into the check code and the temperatures.
        const FIRST_BYTES: usize = 4;
        let Some(block) = &chip.otp else { return Ok(false) };
        let played = self.play(&Script::new().read(block.command, FIRST_BYTES))?;
        Ok(played.last_read().iter().any(|&byte| byte != 0xff))
    }

    fn can_be_asked(&self) -> bool {
        self.chip().status.is_some() && self.runs_checks()
    }

    /// Asks the chip which it is, and goes by its answer from here on.
    pub fn learn_chip(&mut self) -> Result<()> {
        if !self.can_be_asked() {
            return Ok(());
        }
        if self.chip().generic {
            let answers = self.ask_chip()?;
            if let Some(chip) = self.better_chip(&answers) {
                self.go_by(chip);
            }
            return Ok(());
        }
        // Only a revision can outrank a name, so nothing else is asked.
        let possible = self.that_panel_can_have(&self.readable_chips());
        if possible.iter().any(|chip| chip.revision.is_some())
            && let Revision::Certain(chip) = self.read_revision()?
        {
            self.set_candidates(&[chip]);
            self.go_by(chip);
        }
        Ok(())
    }

    /// The chip that `answers` show this to be, if they are better evidence than its present name.
    fn better_chip(&self, answers: &ChipAnswers) -> Option<&'static Chip> {
        if answers.is_certain {
            return answers.only();
        }
        if !self.chip().generic {
            return None;
        }
        only(&self.that_panel_can_have(&answers.chips))
    }

    fn that_panel_can_have(&self, chips: &[&'static Chip]) -> Vec<&'static Chip> {
        let mut chips = chips.to_vec();
        if let Some(panel) = self.panel {
            chips.retain(|chip| panel.can_have(chip));
        }
        chips
    }

    /// Takes this to be `chip`, with a warning if it was named as another.
    pub fn go_by(&mut self, chip: &'static Chip) {
        let named = self.chip();
        let is_in_file = self.panel.is_some_and(|panel| panel.chips.contains(&chip));
        if !named.generic && named != chip && !is_in_file {
            self.device.warn(&format!(
                "the controller says that it is a {chip}, and not a {named}, so epdctl goes by \
                 that; check the panel's label"
            ));
        }
        self.identity_mut().chip = chip;
        self.tracker.state.target.chip = chip;
    }

    /// Returns `panel` with the chip that it really has. This comes before volts are turned into
    /// codes, since a code that means 11 V on one chip can mean 15 V on its successor.
    ///
    /// - If the answers show the exact chip, that counts, and it must suit the panel.
    /// - If they don't, a file that names only a family is refused.
    /// - A named chip then stands, with a warning if the answers don't fit it. But a RAM that was
    ///   measured as another chip's is a fault.
    pub fn with_exact_chip<'p>(&mut self, panel: &'p Panel) -> Result<Cow<'p, Panel>> {
        if !self.can_be_asked() {
            if panel.chip().generic {
                return Err(needs_exact_chip(panel, "the chip can't be asked which it is").into());
            }
            return Ok(Cow::Borrowed(panel));
        }
        let answers = self.ask_chip()?;
        let mismatch = self.compare_with_panel(&answers)?;

        if let Some(chip) = self.better_chip(&answers) {
            if !panel.can_have(chip) {
                return Err(other_controller(panel, &answers).into());
            }
            self.go_by(chip);
            return Ok(Cow::Owned(panel.with_chip(chip)));
        }
        if panel.chip().generic {
            let why = match &self.that_panel_can_have(&answers.chips)[..] {
                [] => "the chip's answers fit no chip that epdctl knows".into(),
                chips => format!("the chip's answers fit the {}", chip::names(chips)),
            };
            return Err(needs_exact_chip(panel, &why).into());
        }
        if let Some(warning) = mismatch {
            // The RAM is that of other chips, whose tables differ.
            if answers.has_known_ram() {
                return Err(other_controller(panel, &answers).into());
            }
            self.device.warn(&warning);
        }
        Ok(Cow::Borrowed(panel))
    }

    /// Says which chip an `error` of the request is about, since the user may not have named it.
    pub fn on_this_chip(&self, error: InputError) -> InputError {
        error.within(&format!("the controller is the {}: ", self.chip()))
    }

    /// Fails if the panel's scripts can't work on a chip that gives these `answers`. Any other
    /// mismatch comes back as a warning.
    pub fn compare_with_panel(&self, answers: &ChipAnswers) -> Result<Option<String>, Fault> {
        let Some(panel) = self.panel else { return Ok(None) };
        if answers.chips.iter().any(|chip| panel.chips.contains(chip)) {
            return Ok(None);
        }
        if answers.has_known_ram() && !answers.chips.iter().any(|chip| ram_suits(chip, panel)) {
            return Err(other_controller(panel, answers));
        }
        let (name, named_chip) = (&panel.name, panel.chip());
        if named_chip.generic {
            return Ok(None);
        }
        if answers.chips.is_empty() {
            return Ok(Some(format!(
                "the controller's answers fit no chip that epdctl knows, so it is driven as \
                 {name}'s {named_chip}"
            )));
        }
        Ok(Some(format!(
            "the controller answers like the {}, and is driven as {name}'s {named_chip}; check the \
             panel's name against its label",
            chip::names(&answers.chips)
        )))
    }

    /// Before anything is written to RAM, makes sure that the chip counts addresses as the panel's
    /// file does.
    pub fn confirm_addressing(&mut self) -> Result<()> {
        if self.runs_checks() && self.chip().can(Ability::Ram) {
            let answers = self.ask_chip()?;
            if let Some(warning) = self.compare_with_panel(&answers)? {
                self.device.warn(&warning);
            }
        }
        Ok(())
    }
}

fn only(chips: &[&'static Chip]) -> Option<&'static Chip> {
    match *chips {
        [chip] => Some(chip),
        _ => None,
    }
}

fn ram_row_bytes(chip: &Chip) -> Option<usize> {
    let [sources, _gates] = chip.outputs?;
    Some(sources.div_ceil(8))
}

/// Whether `chip` counts X addresses as the panel's file does, and has rows that are long enough.
fn ram_suits(chip: &Chip, panel: &Panel) -> bool {
    let sources = panel.layout.ram_column + panel.glass.width;
    chip.pixels_per_address == panel.chip().pixels_per_address && chip.covers(sources, 0)
}

/// The refusal for a panel that names only a family, where the chip stays unknown.
fn needs_exact_chip(panel: &Panel, why_unknown: &str) -> InputError {
    InputError::new(format!(
        "{}'s file names only the {} family, and {why_unknown}; a waveform or a VCOM needs the \
         exact chip",
        panel.name,
        panel.family()
    ))
    .with_remedy(Remedy::NameChip)
}

/// The fault of a chip that is not the one in the panel's file.
pub fn other_controller(panel: &Panel, answers: &ChipAnswers) -> Fault {
    Fault::OtherController {
        panel: panel.name.clone(),
        expected: panel.chip_names(),
        found: chip::names(&answers.chips),
    }
}
