//! Tells source code from traffic. What code sends depends on all that it calls, so it is not interpreted.

use super::log;
use crate::error::{InputError, Remedy};

const STARTS: [&str; 12] = [
    "#include", "#define", "#if", "import ", "def ", "class ", "fn ", "pub ", "self.", "b\"", "b'",
    "/dts-v1/",
];
const ENDS: [&str; 8] = ["{", "};", ");", ">;", "];", ")?;", "= [", "= ("];

fn is_code(line: &str) -> bool {
    let line =
        line.split("//").next().unwrap_or_default().split("/*").next().unwrap_or_default().trim();
    // An analyser's CSV starts its comments so.
    if line.starts_with(';') {
        return false;
    }
    STARTS.iter().any(|start| line.starts_with(start)) || ENDS.iter().any(|end| line.ends_with(end))
}

fn is_python(line: &str) -> bool {
    let line = line.trim();
    let is_import =
        line.starts_with("import ") || (line.starts_with("from ") && line.contains(" import "));
    (is_import && !line.ends_with([';', '(', '"']))
        || (line.starts_with("def ") && line.ends_with(':'))
}

/// The refusal, if a file that starts so is source code. A log may quote a line or two of it.
pub fn refusal(start: &str) -> Option<InputError> {
    let code = start.lines().filter(|line| is_code(line)).count();
    let traffic = start.lines().filter(|line| !is_code(line) && log::is_command(line)).count();
    if code <= traffic || start.starts_with('$') {
        return None;
    }
    if start.contains("compatible =") || start.contains("/dts-v1/") {
        let error = InputError::new(
            "this is devicetree source, which only configures a driver; add a log line to that \
             driver's function that writes a command, and explain the log",
        );
        return Some(error.with_remedy(Remedy::CheckWaveformsInSource));
    }
    if start.lines().any(is_python) {
        let error =
            InputError::new("this is Python source code, and explain reads what code sends");
        return Some(error.with_remedy(Remedy::RunProgram));
    }
    Some(InputError::new(
        "this is source code, and explain reads what code sends; print `cmd XX` in its function that \
         sends a command and `data XX` in those that send data, and explain that log",
    ))
}
