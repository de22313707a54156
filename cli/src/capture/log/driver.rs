//! Finds the panel's driver among the modules that print to a log, and tells its lines from theirs.

use std::collections::{BTreeMap, BTreeSet};

use super::bytes::{Bytes, Label};
use super::line::{Form, Line, Message, Reader};
use super::tag::{Kind, Tag};
use crate::script::Step;

/// Ordinary output has a line such as `unknown command 12` now and then. A driver sends at least
/// this many different commands.
const MIN_COMMANDS: usize = 3;
/// Other output is not expected to have this many, so no other form is tried.
const CONVINCING_COMMANDS: usize = 8;
/// The search ends after this many steps of a driver whose tag names no other module.
/// That saves reading a long log twice.
const ENOUGH_STEPS: usize = 20_000;
/// More tags than this are not told apart, which bounds the memory.
const MAX_TAGS: usize = 1000;

/// The module whose lines are the panel's steps.
pub struct Driver {
    pub form: Form,
    pub tag: Tag,
    /// Whether its data goes on in rows of bare hex.
    pub has_rows: bool,
    printed: Printed,
}

/// What the lines with one tag have.
#[derive(Default)]
struct Printed {
    steps: usize,
    commands: BTreeSet<u8>,
    data: bool,
    resets: bool,
    waits: bool,
    delays: bool,
    rows: bool,
    /// Where the next line would start if these were the rows of a hex dump.
    next_address: Option<usize>,
    /// Some line doesn't start there.
    is_no_dump: bool,
}

impl Printed {
    fn add(&mut self, line: &Line, bytes: &Bytes) {
        self.steps += usize::from(line.message != Message::MoreBytes);
        match line.message {
            Message::Bytes => self.add_bytes(&bytes.list),
            Message::Pause(Step::Reset) => self.resets = true,
            Message::Pause(Step::Wait) => self.waits = true,
            Message::Pause(_) => self.delays = true,
            Message::MoreBytes => self.rows |= !line.likeness.is_like_command,
            _ => {}
        }
    }

    fn add_bytes(&mut self, bytes: &[(Label, u8)]) {
        for &(label, byte) in bytes {
            match label {
                Label::Command => {
                    self.commands.insert(byte);
                }
                Label::Data => self.data = true,
            }
        }
        if let [(Label::Command, code), data @ ..] = bytes {
            let address = usize::from(*code);
            self.is_no_dump |= self.next_address.is_some_and(|next| next != address);
            self.next_address = Some(address + data.len());
        }
    }
}

impl Driver {
    /// The module that sends the most different commands. One named for e-paper comes first.
    pub fn find(text: &str) -> Option<Self> {
        let mut best: Option<Self> = None;
        for form in [Form::Labels, Form::BareLetters, Form::RegisterList] {
            let tags = survey(text, form);
            let has_untagged_rows = tags.get(&Tag::default()).is_some_and(|printed| printed.rows);
            for (tag, printed) in tags {
                let has_rows = printed.rows || has_untagged_rows;
                let driver = Self { form, tag, has_rows, printed };
                if driver.is_plausible()
                    && best.as_ref().is_none_or(|best| driver.rank() > best.rank())
                {
                    best = Some(driver);
                }
            }
            if best.as_ref().is_some_and(Self::is_convincing) {
                break;
            }
        }
        best
    }

    fn command_count(&self) -> usize {
        self.printed.commands.len()
    }

    fn is_convincing(&self) -> bool {
        self.command_count() >= CONVINCING_COMMANDS || self.printed.steps >= ENOUGH_STEPS
    }

    fn is_plausible(&self) -> bool {
        match self.form {
            Form::Labels if self.tag.kind != Kind::Unknown => self.command_count() > 0,
            Form::RegisterList => self.command_count() >= MIN_COMMANDS && self.printed.is_no_dump,
            _ => self.command_count() >= MIN_COMMANDS,
        }
    }

    fn rank(&self) -> (bool, usize) {
        let count = self.command_count();
        (self.tag.kind == Kind::Panel && count >= MIN_COMMANDS, count)
    }

    /// Whether a line that is no command comes from this driver. A driver may print its waits from
    /// another file than its commands, but it prints each kind of step in one way.
    pub fn has_printed(&self, tag: Tag, message: &Message) -> bool {
        if tag == self.tag {
            return true;
        }
        if tag.kind == Kind::Unknown {
            return false;
        }
        let printed = &self.printed;
        match message {
            Message::Pause(_) if tag.kind == Kind::Untagged => {
                !(printed.resets || printed.waits || printed.delays)
            }
            Message::Pause(_) if tag.kind == Kind::Panel && self.tag.kind != Kind::Panel => true,
            Message::Pause(Step::Reset) => !printed.resets,
            Message::Pause(Step::Wait) => !printed.waits,
            Message::Pause(_) => !printed.delays,
            // Only the first row of a long message gets the logger's tag.
            Message::MoreBytes => tag.kind == Kind::Untagged,
            _ => !printed.data,
        }
    }

    /// Whether a line with another tag could be this driver's, with a damaged start.
    pub fn may_have_printed(&self, line: &Line, label: Label) -> bool {
        match self.tag.kind {
            Kind::Untagged => label == Label::Command,
            _ if line.tag.kind == Kind::Untagged => {
                label == Label::Command || line.message == Message::Bytes
            }
            _ => line.tag.ends_like(self.tag),
        }
    }
}

/// What each tag prints, if the log is in this form.
fn survey(text: &str, form: Form) -> BTreeMap<Tag, Printed> {
    let mut tags: BTreeMap<Tag, Printed> = BTreeMap::new();
    let mut reader = Reader::new(form);
    for raw in text.lines() {
        let line = reader.read(raw);
        let is_step =
            matches!(line.message, Message::Bytes | Message::MoreBytes | Message::Pause(_));
        if !is_step || (tags.len() == MAX_TAGS && !tags.contains_key(&line.tag)) {
            continue;
        }
        let printed = tags.entry(line.tag).or_default();
        printed.add(&line, &reader.bytes);
        if printed.steps >= ENOUGH_STEPS
            && printed.commands.len() >= MIN_COMMANDS
            && matches!(line.tag.kind, Kind::Panel | Kind::Untagged)
        {
            break;
        }
    }
    tags
}
