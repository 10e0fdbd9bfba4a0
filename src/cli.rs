//! The command: arguments, progress and exit status. It does its work through the library. Start at `commands`.

mod arguments;
mod commands;
mod inputs;
mod output;
mod process;
mod run;
mod status;
mod submit;

pub use commands::{command_line, command_line_of};
