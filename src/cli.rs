//! The command: arguments, progress and exit status.

mod arguments;
mod fit;
mod inputs;
mod output;
mod process;
mod run;
mod submit;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::error::{Error, Result};
use crate::scenario::{KINDS, schema};
use crate::study::{Mode, Report, judge, merge};
use crate::words::{counted, suggest};
use arguments::{Arguments, Command};
use process::{print, warn};

/// The exit status.
#[derive(Clone, Copy)]
enum Status {
    Fine = 0,
    Disagreement = 1,
    Failure = 2,
    Inconclusive = 3,
}

/// The whole of the `slotsim` command, for its `main`. It is not part of the library's interface.
#[doc(hidden)]
pub fn command_line() -> ExitCode {
    let status = execute(Arguments::parse().command).unwrap_or_else(|error| {
        warn(&error.to_string());
        Status::Failure
    });
    ExitCode::from(status as u8)
}

fn execute(command: Command) -> Result<Status> {
    let text = match command {
        Command::Run(arguments) => return run::run(&arguments, Mode::Run),
        Command::Solve(arguments) => return run::run(&arguments, Mode::Solve),
        Command::Simulate(arguments) => return run::run(&arguments, Mode::Simulate),
        Command::Size(arguments) => return run::size(&arguments),
        Command::Report { result, output } => {
            return output.check().and_then(|()| output.deliver(&Report::load(result)?));
        }
        Command::Merge { shards, output } => {
            output.check()?;
            let (studies, command) = merge(&inputs::shard_files(&shards)?)?;
            return output.deliver(&Report::new(studies.into_iter().map(judge).collect(), command));
        }
        Command::Submit(arguments) => submit::submit(&arguments)?,
        Command::Fit(arguments) => fit::fit(arguments)?,
        Command::Check { paths, changes } => {
            let checked = inputs::scenarios(&paths, &changes)?.into_iter().map(|scenario| {
                let (points, metrics) =
                    (counted(scenario.points.len(), "point"), counted(scenario.metrics.len(), "metric"));
                format!(
                    "{} is valid: {points}, {metrics}, {}\n",
                    scenario.name,
                    counted(scenario.claims.len(), "claim")
                )
            });
            checked.collect()
        }
        Command::New { kind } => {
            let (name, names) = (kind.to_lowercase().replace('_', "-"), KINDS.each_ref().map(|kind| kind.name));
            let found = KINDS.iter().find(|kind| kind.name == name);
            found
                .ok_or_else(|| Error::new(format!("there is no kind `{kind}`; {}", suggest(&name, &names))))?
                .template
                .into()
        }
        Command::Schema => format!("{:#}\n", schema()),
        Command::Completions { shell } => written(|text| {
            clap_complete::generate(shell, &mut Arguments::command(), "slotsim", text);
            Ok(())
        })?,
        Command::Man => written(manual)?,
    };
    print(&text).map(|()| Status::Fine)
}

fn written(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<String> {
    let mut bytes = Vec::new();
    write(&mut bytes).map_err(Error::new)?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// One page, with a section for each command.
fn manual(page: &mut Vec<u8>) -> std::io::Result<()> {
    use std::io::Write;
    let command = Arguments::command();
    clap_mangen::Man::new(command.clone()).render(page)?;
    for subcommand in command.get_subcommands().filter(|subcommand| subcommand.get_arguments().next().is_some()) {
        let mut options = Vec::new();
        clap_mangen::Man::new(subcommand.clone()).render_options_section(&mut options)?;
        let heading = format!(".SH \"SLOTSIM {}\"", subcommand.get_name().to_uppercase());
        page.write_all(String::from_utf8_lossy(&options).replace(".SH OPTIONS", &heading).as_bytes())?;
    }
    Ok(())
}
