//! Puts a plan's questions to the operator, and keeps each answer with its own unit.
//!
//! On a terminal, an answer follows its prompt. A pipe may hold a list that was written beforehand,
//! in which only an answer's place says whose it is. So there the units of a round ask in the order
//! of their fixtures, and a unit whose answer can't be told from another's gets none.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{Receiver, Sender, channel};

use crate::factory::Answer;
use crate::factory::plan::{Plan, Question};
use crate::files::text::excerpt;
use crate::terminal::operator::{self, Rejected, Turn};
use crate::terminal::progress::warn;

/// Whose the next answer from a pipe is, from the most certain to the least.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum NextAnswer {
    /// It belongs to the unit that asks next.
    #[default]
    Own,
    /// An earlier unit was not asked all its questions, so its answers may still be in the pipe.
    MaybeLeftOver,
    /// The list is out of order, so no answer can be used until the next round.
    Unknown,
}

/// Asks the questions about one unit.
pub struct Questioner<'a> {
    plan: &'a Plan,
    /// Whether lines come from a pipe that also holds other units' serials or answers.
    shares_pipe: bool,
    questions_left: usize,
    next_answer: NextAnswer,
    /// These two pass the turn to ask along the fixtures. Each is used once.
    from_previous: Option<Receiver<NextAnswer>>,
    to_next: Option<Sender<NextAnswer>>,
}

impl<'a> Questioner<'a> {
    /// One for each of a round's `units`, in the order of their fixtures.
    pub fn for_round(
        plan: &'a Plan,
        units: usize,
        is_loop: bool,
        next_answer: NextAnswer,
    ) -> Vec<Self> {
        let shares_pipe = (is_loop || units > 1) && !io::stdin().is_terminal();
        let mut questioners = Vec::new();
        let mut from_previous = None;
        for _ in 0..units {
            let (sender, receiver) = channel();
            questioners.push(Self {
                plan,
                shares_pipe,
                questions_left: plan.questions().count(),
                next_answer,
                from_previous: from_previous.replace(receiver),
                to_next: Some(sender),
            });
        }
        questioners
    }

    /// `who` names the unit, and its fixture if there are several.
    pub fn ask(&mut self, who: &str, question: &Question) -> Answer {
        if !self.shares_pipe {
            return operator::converse(|turn| self.read_answer(turn, who, question));
        }
        self.wait_for_turn();
        let answer = operator::converse(|turn| {
            if self.is_next_answer_own(turn) {
                return self.read_answer(turn, who, question);
            }
            warn(&format!(
                "{who}: its answer can't be told from another unit's; test it again. A list has a \
                 round's serials first, and then the answers in the same order"
            ));
            Answer::Missing
        });
        if matches!(answer, Answer::Missing) {
            self.next_answer = NextAnswer::Unknown;
        }
        self.questions_left -= 1;
        if self.questions_left == 0 {
            self.pass_turn_on();
        }
        answer
    }

    /// Lets the next unit ask. Call it when this unit's test has ended.
    pub fn finish(mut self) {
        if !self.shares_pipe {
            return;
        }
        self.wait_for_turn();
        if self.questions_left > 0 {
            self.next_answer = self.next_answer.max(NextAnswer::MaybeLeftOver);
        }
        self.pass_turn_on();
    }

    fn wait_for_turn(&mut self) {
        if let Some(previous) = self.from_previous.take() {
            self.next_answer = previous.recv().unwrap_or(NextAnswer::Unknown);
        }
    }

    fn pass_turn_on(&mut self) {
        if let Some(next) = self.to_next.take() {
            // Nobody listens after the round's last unit.
            let _ = next.send(self.next_answer);
        }
    }

    fn is_next_answer_own(&self, turn: &mut Turn<'_>) -> bool {
        match self.next_answer {
            NextAnswer::Own => true,
            NextAnswer::Unknown => false,
            NextAnswer::MaybeLeftOver => {
                let lines = turn.peek_while(|line| is_answer_or_defect(self.plan, line));
                let answers: Vec<_> = lines.iter().filter_map(|line| yes_or_no(line)).collect();
                // With one answer, none is left over. If all are yes, their order doesn't matter.
                answers.len() <= 1 || !answers.contains(&false)
            }
        }
    }

    fn read_answer(&self, turn: &mut Turn<'_>, who: &str, question: &Question) -> Answer {
        let answer = turn.prompt(&format!("{who}: {} [y/n]", question.text), |line| {
            match yes_or_no(line) {
                Some(is_yes) => Ok(is_yes),
                // It may be the next serial, and then any answer after it is that unit's.
                None if self.shares_pipe => Err(Rejected::ForLaterPrompt),
                None => {
                    Err(Rejected::Invalid(format!("`{}` is no answer; type y or n", excerpt(line))))
                }
            }
        });
        match answer {
            None => Answer::Missing,
            Some(true) => Answer::Yes,
            Some(false) if question.defects.is_empty() => Answer::No(None),
            Some(false) => Answer::No(self.read_defect(turn, who, &question.defects)),
        }
    }

    fn read_defect(&self, turn: &mut Turn<'_>, who: &str, defects: &[String]) -> Option<String> {
        let choices: Vec<_> =
            (1..).zip(defects).map(|(number, code)| format!("{number}) {code}")).collect();
        turn.prompt(&format!("{who}: Which defect? {}", choices.join("  ")), |line| {
            if let Some(code) = defect(line, defects) {
                return Ok(code.clone());
            }
            let may_be_another_units =
                yes_or_no(line).is_some() || self.plan.check_serial(line).is_ok();
            if self.shares_pipe && may_be_another_units {
                return Err(Rejected::ForLaterPrompt);
            }
            Err(Rejected::Invalid(format!(
                "`{}` is none of these; type a number from 1 to {}",
                excerpt(line),
                defects.len()
            )))
        })
    }
}

pub fn yes_or_no(line: &str) -> Option<bool> {
    match line.to_lowercase().as_str() {
        "y" | "yes" => Some(true),
        "n" | "no" => Some(false),
        _ => None,
    }
}

/// Whether `line` chooses a defect of any of the plan's questions.
pub fn is_defect(plan: &Plan, line: &str) -> bool {
    plan.questions().any(|question| defect(line, &question.defects).is_some())
}

fn is_answer_or_defect(plan: &Plan, line: &str) -> bool {
    yes_or_no(line).is_some() || is_defect(plan, line)
}

/// A defect is chosen by its text, its first word, or its number in the list.
fn defect<'a>(line: &str, defects: &'a [String]) -> Option<&'a String> {
    let typed = line.to_lowercase();
    if let Some(code) = defects.iter().find(|code| code.to_lowercase() == typed) {
        return Some(code);
    }
    for code in defects {
        if code.to_lowercase().split_whitespace().next() == Some(&typed) {
            return Some(code);
        }
    }
    let number: usize = line.parse().ok()?;
    defects.get(number.checked_sub(1)?)
}
