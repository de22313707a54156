//! A driver in MicroPython, for `machine.SPI` and `Pin`.

use super::routine::{Action, Limit, Routine};
use super::text::{Comment, body, hex_list, rows};
use super::{Driver, Size, frame_size_name};

const COMMENT: Comment = Comment::each_line("#");
const INDENT: &str = "        ";

pub fn source(driver: &Driver<'_>) -> String {
    let size =
        |Size { about, name, value }| format!("{}{name} = {value}\n", COMMENT.of("", &about));
    let table =
        |(name, bytes): &(String, Vec<u8>)| format!("\n_{name} = bytes((\n{}))\n", rows(bytes));
    // The template keeps the heading off the first two lines, where a comment can set the encoding.
    driver
        .template(include_str!("templates/python.txt"), COMMENT)
        .value("sizes", driver.sizes().into_iter().map(size).collect::<String>())
        .value("tables", driver.tables.0.iter().map(table).collect::<String>())
        .value("give_up", body(&driver.give_up, INDENT, COMMENT, spell))
        .value("routines", driver.routines.iter().map(methods).collect::<String>())
        .finish()
}

/// The public one checks the frames, and powers down if the one with the steps fails.
fn methods(routine: &Routine) -> String {
    let size = frame_size_name(routine.refresh);
    let views: String =
        routine.arguments().iter().map(|name| format!(", _view({name}, {size})")).collect();
    format!(
        "
{about}    def {name}(self, {arguments}):
        self._run(self._{refresh}_steps{views})

    def _{refresh}_steps(self, {arguments}):
{body}",
        about = COMMENT.of("    ", &[&routine.about]),
        name = routine.name(),
        refresh = routine.refresh,
        arguments = routine.arguments().join(", "),
        body = body(&routine.paragraphs, INDENT, COMMENT, spell),
    )
}

fn spell(action: &Action) -> String {
    match action {
        Action::Reset => "self._pulse_reset()".into(),
        Action::Command(code, data) => {
            format!("self._command({})", hex_list(&[&[*code], &data[..]].concat()))
        }
        Action::Table(name) => format!("self._send_data(_{name})"),
        Action::Pixels { argument, bytes, is_inverted } => {
            let method = if *is_inverted { "_send_inverted" } else { "_send_data" };
            format!("self.{method}({argument}[{}:{}])", bytes.start, bytes.end)
        }
        Action::Fill { byte, len } => format!("self._send_fill({byte:#04x}, {len})"),
        Action::Wait(limit @ Limit::Ignored) => format!("self._comes_to_rest(_{})", limit.name()),
        Action::Wait(limit) => format!("self._wait_idle(_{})", limit.name()),
        Action::Delay { ms } => format!("time.sleep_ms({ms})"),
    }
}
