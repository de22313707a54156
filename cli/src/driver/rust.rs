//! A driver in Rust, on `embedded-hal` 1.

use super::routine::{Action, Limit, Routine};
use super::text::{Comment, body, hex_list, rows};
use super::{Driver, Size, frame_size_name};

const COMMENT: Comment = Comment::each_line("//");
const DOC: Comment = Comment::each_line("///");
const INDENT: &str = "        ";

pub fn source(driver: &Driver<'_>) -> String {
    let size = |Size { about, name, value }| {
        format!("{}pub const {name}: usize = {value};\n", DOC.of("", &about))
    };
    let table = |(name, bytes): &(String, Vec<u8>)| {
        format!("\nstatic {name}: [u8; {}] = [\n{}];\n", bytes.len(), rows(bytes))
    };
    driver
        .template(include_str!("templates/rust.txt"), COMMENT)
        .value("sizes", driver.sizes().into_iter().map(size).collect::<String>())
        .value("tables", driver.tables.0.iter().map(table).collect::<String>())
        .value("give_up", body(&driver.give_up, INDENT, COMMENT, spell))
        .value("routines", driver.routines.iter().map(methods).collect::<String>())
        .finish()
}

/// The public one powers down if the one with the steps fails.
fn methods(routine: &Routine) -> String {
    let size = frame_size_name(routine.refresh);
    let arguments = routine.arguments();
    let typed: String =
        arguments.iter().map(|name| format!("        {name}: &[u8; {size}],\n")).collect();
    let slice =
        |name: &&str| format!("{}{name}: &[u8]", if routine.reads(name) { "" } else { "_" });
    format!(
        "
{about}    pub fn {name}(
        &mut self,
{typed}    ) -> Result<(), Error> {{
        self.{refresh}_steps({passed}).map_err(|error| self.power_down_after(error))
    }}

    fn {refresh}_steps(&mut self, {slices}) -> Result<(), Error> {{
{body}        Ok(())
    }}
",
        about = DOC.of("    ", &[&routine.about]),
        name = routine.name(),
        refresh = routine.refresh,
        passed = arguments.join(", "),
        slices = arguments.iter().map(slice).collect::<Vec<_>>().join(", "),
        body = body(&routine.paragraphs, INDENT, COMMENT, spell),
    )
}

fn spell(action: &Action) -> String {
    match action {
        Action::Reset => "self.pulse_reset()?;".into(),
        Action::Command(code, data) => {
            format!("self.command({code:#04x}, &[{}])?;", hex_list(data))
        }
        Action::Table(name) => format!("self.send_data(&{name})?;"),
        Action::Pixels { argument, bytes, is_inverted } => {
            let method = if *is_inverted { "send_inverted" } else { "send_data" };
            format!("self.{method}(&{argument}[{bytes:?}])?;")
        }
        Action::Fill { byte, len } => format!("self.send_fill({byte:#04x}, {len})?;"),
        Action::Wait(limit @ Limit::Ignored) => {
            format!("let _ = self.wait_idle({});", limit.name())
        }
        Action::Wait(limit) => format!("self.wait_idle({})?;", limit.name()),
        Action::Delay { ms } => format!("self.delay.delay_ms({ms});"),
    }
}
