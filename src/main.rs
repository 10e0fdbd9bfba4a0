//! The `slotsim` command.

fn main() -> std::process::ExitCode {
    slotsim::command_line()
}
