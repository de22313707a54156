//! The `epdctl` command.

fn main() -> std::process::ExitCode {
    epdctl::main()
}
