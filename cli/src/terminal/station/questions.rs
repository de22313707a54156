//! Puts a plan's questions to the operator, and keeps each answer with its own unit.
//!
//! On a terminal, an answer follows its prompt. A pipe may hold a list that was written beforehand,
//! in which only an answer's position says whose it is. So there the units of a round ask in the
//! order of their fixtures, and a unit whose answer can't be told from another's gets none. Only
//! the order of the lines matters, never when they arrive.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{Receiver, Sender, channel};

use super::Round;
use crate::factory::Answer;
use crate::factory::plan::{Plan, Question};
use crate::files::text::excerpt;
use crate::terminal::interrupt;
use crate::terminal::operator::{self, Rejected, Turn};
use crate::terminal::progress::warn;

/// Whose the next answer in a pipe is.
#[derive(Clone, Copy, Default)]
pub enum NextAnswer {
    /// It belongs to the unit that asks next.
    #[default]
    Own,
    /// Earlier units were not asked all their questions. A list written beforehand still has those
    /// answers, and a program that replies to prompts does not. So for the rest of the round, a
    /// unit passes only if every line that could be its answer is a yes.
    Uncertain {
        /// How many of those answers may still be unread.
        left_over: usize,
    },
    /// The list is out of order, so no answer can be used until the next round.
    Unknown,
}

impl NextAnswer {
    /// Notes that `count` questions were never asked.
    fn skip_questions(&mut self, count: usize) {
        if count == 0 {
            return;
        }
        match self {
            Self::Own => *self = Self::Uncertain { left_over: count },
            Self::Uncertain { left_over } => *left_over += count,
            Self::Unknown => {}
        }
    }
}

/// Asks the questions about one unit.
pub struct Questioner<'a> {
    plan: &'a Plan,
    /// Whether lines come from a pipe that also holds other units' serials or answers.
    shares_pipe: bool,
    questions_left: usize,
    /// The questions of the serials that were refused just before this unit's.
    questions_of_refused: usize,
    next_answer: NextAnswer,
    /// Brings the turn to ask from the previous unit. None once this unit has had it.
    from_previous: Option<Receiver<NextAnswer>>,
    /// Passes the turn to the next unit. None once it has been passed.
    to_next: Option<Sender<NextAnswer>>,
}

impl<'a> Questioner<'a> {
    /// One for each of a round's units, in the order of their fixtures.
    pub fn for_round(plan: &'a Plan, round: &Round) -> Vec<Self> {
        let shares_pipe = (round.is_in_loop || round.units.len() > 1) && !io::stdin().is_terminal();
        let questions = plan.questions().count();

        // The first unit has the turn from the start. Sending can't fail, as we hold the receiver.
        let (to_first, mut from_previous) = channel();
        let _ = to_first.send(round.next_answer);

        let mut questioners = Vec::new();
        for unit in &round.units {
            let (to_next, from_this) = channel();
            questioners.push(Self {
                plan,
                shares_pipe,
                questions_left: questions,
                questions_of_refused: questions * unit.refused_before,
                next_answer: NextAnswer::Unknown,
                from_previous: Some(from_previous),
                to_next: Some(to_next),
            });
            from_previous = from_this;
        }
        questioners
    }

    /// Asks one question. `who` names the unit, and its fixture if there are several.
    pub fn ask(&mut self, who: &str, question: &Question) -> Answer {
        if !self.shares_pipe {
            return operator::converse(|turn| self.read_answer(turn, who, question));
        }
        self.wait_for_turn();
        let answer = operator::converse(|turn| self.read_from_shared_pipe(turn, who, question));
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
        self.next_answer.skip_questions(self.questions_left);
        self.pass_turn_on();
    }

    fn wait_for_turn(&mut self) {
        if let Some(previous) = self.from_previous.take() {
            self.next_answer = previous.recv().unwrap_or(NextAnswer::Unknown);
            self.next_answer.skip_questions(self.questions_of_refused);
        }
    }

    fn pass_turn_on(&mut self) {
        if let Some(next) = self.to_next.take() {
            // Nobody listens after the round's last unit.
            let _ = next.send(self.next_answer);
        }
    }

    fn read_from_shared_pipe(
        &mut self,
        turn: &mut Turn<'_>,
        who: &str,
        question: &Question,
    ) -> Answer {
        match self.next_answer {
            NextAnswer::Own => return self.read_answer(turn, who, question),
            NextAnswer::Uncertain { left_over } => {
                if only_yes_is_possible(turn, who, question, left_over) {
                    self.next_answer = NextAnswer::Uncertain { left_over: 0 };
                    return Answer::Yes;
                }
            }
            NextAnswer::Unknown => {}
        }
        warn(&format!(
            "{who}: its answer can't be told from another unit's; test it again. A list has a \
             round's serials first, and then the answers in the same order"
        ));
        Answer::Missing
    }

    fn read_answer(&mut self, turn: &mut Turn<'_>, who: &str, question: &Question) -> Answer {
        let answer = turn.prompt(&prompt_text(who, question), |line| {
            if let Some(is_yes) = yes_or_no(line) {
                return Ok(is_yes);
            }
            if self.shares_pipe {
                // It may be the next serial, and then any answer after it is that unit's.
                return Err(Rejected::ForLaterPrompt);
            }
            Err(Rejected::Invalid(format!("`{}` is no answer; type y or n", excerpt(line))))
        });
        match answer {
            None => Answer::Missing,
            Some(true) => Answer::Yes,
            Some(false) if question.defects.is_empty() => Answer::No(None),
            Some(false) => Answer::No(self.read_defect(turn, who, &question.defects)),
        }
    }

    /// Asks which of `defects` the unit has. None if the input has no defect for it.
    fn read_defect(
        &mut self,
        turn: &mut Turn<'_>,
        who: &str,
        defects: &[String],
    ) -> Option<String> {
        let choices: Vec<_> =
            (1..).zip(defects).map(|(number, code)| format!("{number}) {code}")).collect();
        let mut has_dropped_a_line = false;
        let chosen = turn.prompt(&format!("{who}: Which defect? {}", choices.join("  ")), |line| {
            if let Some(code) = find_defect(line, defects) {
                return Ok(code.clone());
            }
            let is_for_later =
                yes_or_no(line).is_some() || is_surely_serial(self.plan, line, defects);
            if self.shares_pipe && is_for_later {
                return Err(Rejected::ForLaterPrompt);
            }
            has_dropped_a_line = true;
            let mut warning = format!(
                "`{}` is none of these; type a number from 1 to {}",
                excerpt(line),
                defects.len()
            );
            if self.shares_pipe {
                warning += ". If it is a serial, that unit was not tested";
            }
            Err(Rejected::Invalid(warning))
        });
        if has_dropped_a_line && chosen.is_none() {
            // If that line was a serial, the answers after it are not this round's.
            self.next_answer = NextAnswer::Unknown;
        }
        chosen
    }
}

fn prompt_text(who: &str, question: &Question) -> String {
    format!("{who}: {} [y/n]", question.text)
}

/// Takes this unit's answer and the `left_over` ones that may stand before it, and returns whether
/// all of them are a yes. Each line gets a prompt, so a program that replies to prompts is not kept
/// waiting.
fn only_yes_is_possible(
    turn: &mut Turn<'_>,
    who: &str,
    question: &Question,
    left_over: usize,
) -> bool {
    for taken in 0..=left_over {
        let mut has_ended = true;
        let yes = turn.prompt(&prompt_text(who, question), |line| {
            has_ended = false;
            // Any other line is left in the pipe.
            if yes_or_no(line) == Some(true) { Ok(()) } else { Err(Rejected::ForLaterPrompt) }
        });
        if yes.is_none() {
            // A list that ends after one answer has none for the questions that were not asked.
            return taken == 1 && has_ended && !interrupt::came();
        }
    }
    true
}

/// Whether `line` is a serial, and can't be a mistyped defect. That takes a `serial_pattern` which
/// no way of choosing a defect fits.
fn is_surely_serial(plan: &Plan, line: &str, defects: &[String]) -> bool {
    for (number, code) in (1_usize..).zip(defects) {
        let spellings = [code.as_str(), first_word(code), &number.to_string()];
        if spellings.iter().any(|spelling| plan.check_serial(spelling).is_ok()) {
            return false;
        }
    }
    plan.check_serial(line).is_ok()
}

/// True for a yes, false for a no, and None for any other line.
pub fn yes_or_no(line: &str) -> Option<bool> {
    match line.to_lowercase().as_str() {
        "y" | "yes" => Some(true),
        "n" | "no" => Some(false),
        _ => None,
    }
}

/// Whether `line` chooses a defect of any of the plan's questions.
pub fn is_defect(plan: &Plan, line: &str) -> bool {
    plan.questions().any(|question| find_defect(line, &question.defects).is_some())
}

/// The defect that `line` chooses: by its text, its first word, or its number in the list.
fn find_defect<'a>(line: &str, defects: &'a [String]) -> Option<&'a String> {
    let typed = line.to_lowercase();
    if let Some(code) = defects.iter().find(|code| code.to_lowercase() == typed) {
        return Some(code);
    }
    if let Some(code) = defects.iter().find(|code| first_word(code).to_lowercase() == typed) {
        return Some(code);
    }
    let number: usize = line.parse().ok()?;
    defects.get(number.checked_sub(1)?)
}

fn first_word(text: &str) -> &str {
    text.split_whitespace().next().unwrap_or_default()
}
