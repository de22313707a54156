//! A driver in C99, and its header.

use std::path::{Path, PathBuf};

use super::routine::{Action, Limit, Routine};
use super::text::{Comment, body, hex_list, rows};
use super::{Driver, Size};
use crate::error::InputError;
use crate::files::source_file::identifier;
use crate::picture::export::Packing;

const COMMENT: Comment = Comment { open: "/*", go_on: " *", close: " */" };
const INDENT: &str = "    ";

pub fn files(driver: &Driver<'_>, path: &Path) -> Result<Vec<(PathBuf, String)>, InputError> {
    let header_path = path.with_extension("h");
    let header_name = header_path.file_name().unwrap_or_default().to_string_lossy();
    if !header_name.chars().all(|letter| letter.is_alphanumeric() || " ._-+()".contains(letter)) {
        let why = "C can't include a header of this name; use letters, digits, - and _";
        return Err(InputError::new(why).in_file(path));
    }
    let prefix = identifier(path);
    let upper = prefix.to_uppercase();
    let template =
        |text| driver.template(text, COMMENT).value("prefix", &prefix).value("PREFIX", &upper);
    let size = |Size { about, name, value }| {
        format!("{}#define {upper}_{name} {value}\n", COMMENT.of("", &about))
    };
    let declaration = |routine: &Routine| {
        format!("{}{};\n\n", COMMENT.of("", &[&routine.about]), signature(routine, &prefix))
    };
    let header = template(include_str!("templates/c-header.txt"))
        .value("sizes", driver.sizes().into_iter().map(size).collect::<String>())
        .value("declarations", driver.routines.iter().map(declaration).collect::<String>());

    let table = |(name, bytes): &(String, Vec<u8>)| {
        format!("\nstatic const uint8_t {name}[] = {{\n{}}};\n", rows(bytes))
    };
    let spell = |action: &Action| spell(action, &prefix);
    let definition = |routine: &Routine| {
        let unread = routine.arguments().iter().filter(|name| !routine.reads(name));
        format!(
            "\n{}\n{{\n{}{}    return 0;\n}}\n",
            signature(routine, &prefix),
            unread.map(|name| format!("    (void){name};\n")).collect::<String>(),
            body(&routine.paragraphs, INDENT, COMMENT, spell)
        )
    };
    let largest_frame_bytes = driver.frames.iter().map(Packing::len).max().unwrap_or_default();
    let source = template(include_str!("templates/c.txt"))
        .value("largest_frame_bytes", largest_frame_bytes)
        .value("header", &header_name)
        .value("tables", driver.tables.0.iter().map(table).collect::<String>())
        .value("give_up", body(&driver.give_up, INDENT, COMMENT, spell))
        .value("routines", driver.routines.iter().map(definition).collect::<String>());
    Ok(vec![(path.with_extension("c"), source.finish()), (header_path.clone(), header.finish())])
}

fn signature(routine: &Routine, prefix: &str) -> String {
    let arguments: Vec<_> =
        routine.arguments().iter().map(|name| format!("const uint8_t *{name}")).collect();
    format!("int {prefix}_{}({})", routine.name(), arguments.join(", "))
}

fn spell(action: &Action, prefix: &str) -> String {
    match action {
        Action::Reset => "pulse_reset();".into(),
        Action::Command(code, data) => {
            format!("COMMAND({});", hex_list(&[&[*code], &data[..]].concat()))
        }
        Action::Table(name) => format!("send_data({name}, sizeof {name});"),
        Action::Pixels { argument, bytes, is_inverted } => {
            let function = if *is_inverted { "send_inverted" } else { "send_data" };
            let offset =
                if bytes.start == 0 { String::new() } else { format!(" + {}", bytes.start) };
            format!("{function}({argument}{offset}, {});", bytes.len())
        }
        Action::Fill { byte, len } => format!("send_fill({byte:#04x}, {len});"),
        Action::Wait(limit @ Limit::Ignored) => format!("(void)wait_idle({});", limit.name()),
        Action::Wait(limit) => format!("if (!wait_idle({})) return give_up();", limit.name()),
        Action::Delay { ms } => format!("{prefix}_port_delay_ms({ms});"),
    }
}
