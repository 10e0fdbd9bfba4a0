//! `run`, `solve`, `simulate` and `size`.

use std::path::PathBuf;

use super::arguments::{Changes, Format, Output, Run, Size};
use super::process::{Progress, STOP, print, quoted, warn};
use super::{Status, inputs};
use crate::error::{Error, Result};
use crate::file::write_whole;
use crate::report::Rendering;
use crate::study::{self, Checkpoint, Mode, Options, Report, Shard, ShardFile, Verdict, gather, judge};

/// The words that decide the numbers. Threads, shards and outputs do not.
fn command_line(verb: &str, paths: &[PathBuf], changes: &Changes) -> String {
    let paths = paths.iter().map(|path| quoted(&path.to_string_lossy()));
    let sets = changes.set.iter().map(|change| format!("--set {}", quoted(change)));
    let words = paths.chain(sets).chain(changes.seed.map(|seed| format!("--seed {seed}")));
    format!("slotsim {verb} {}", words.collect::<Vec<_>>().join(" "))
}

pub(super) fn run(arguments: &Run, mode: Mode) -> Result<Status> {
    let Run { paths, changes, output, machine, shard, checkpoint } = arguments;
    output.check()?;
    shard.map_or(Ok(()), |_| check_shard_output(output))?;
    if checkpoint.as_ref().is_some_and(|path| output.out.contains(path)) {
        return Err(Error::new("the checkpoint and the output are the same file; give each its own"));
    }
    let scenarios = inputs::scenarios(paths, changes)?;
    let part = shard.unwrap_or(Shard::WHOLE);
    let checkpoint = checkpoint.as_ref().map(|path| Checkpoint::open(path, &scenarios, part)).transpose()?;
    machine.prepare()?;

    let bar = Progress::new(scenarios.iter().map(|scenario| scenario.points.len()).sum());
    let studies = scenarios.iter().map(|scenario| {
        bar.begin(&scenario.name);
        let progress = &|share: f64| bar.advance(share * scenario.points.len() as f64);
        gather(
            scenario,
            Options {
                mode,
                width: machine.vector,
                shard: part,
                checkpoint: checkpoint.as_ref(),
                stop: &STOP,
                progress,
            },
        )
    });
    let studies = studies.collect::<Result<Vec<_>>>()?;
    drop(bar);
    let saved = checkpoint.as_ref().map_or(Ok(()), Checkpoint::finish);

    let command = command_line(&format!("{mode:?}").to_lowercase(), paths, changes);
    let status = match *shard {
        None => output.deliver(&Report::new(studies.into_iter().map(judge).collect(), command)),
        Some(shard) => {
            let identity = ShardFile::identity(&scenarios, mode, shard.count);
            deliver_shard(&ShardFile { identity, shard, command, studies }, output)
        }
    };
    saved.and(status)
}

fn check_shard_output(output: &Output) -> Result<()> {
    let all_json =
        output.out.iter().all(|path| Rendering::of(path).is_ok_and(|rendering| rendering == Rendering::Json));
    if all_json && output.format.is_none_or(|format| format == Format::Json) {
        return Ok(());
    }
    Err(Error::new("a shard has no verdicts yet, and is written only as JSON")
        .with_note("use `--out shard-1.json`; `slotsim merge` gives every format"))
}

fn deliver_shard(file: &ShardFile, output: &Output) -> Result<Status> {
    let text = file.text();
    output.out.iter().try_for_each(|path| write_whole(path, &text))?;
    if output.out.is_empty() || output.format.is_some() {
        print(&text)?;
    }
    if file.is_partial() {
        warn("the shard is partial: the run was stopped");
    }
    Ok(if file.is_partial() { Status::Failure } else { Status::Fine })
}

pub(super) fn size(arguments: &Size) -> Result<Status> {
    let Size { file, vary, changes, output, machine } = arguments;
    output.check()?;
    let draft = changes.load(file)?;
    machine.prepare()?;
    let bar = Progress::new(1);
    bar.begin(&draft.name);
    let options = Options {
        width: machine.vector,
        stop: &STOP,
        progress: &|share| bar.advance(share),
        ..Options::new(Mode::Run)
    };
    let sized = study::size(&draft, vary, options)?;
    drop(bar);
    let command = format!("{} --vary {}", command_line("size", std::slice::from_ref(file), changes), quoted(vary));
    let report = Report::new(vec![sized], command);
    // A system that no value makes stable meets no limit.
    Ok(match output.deliver(&report)? {
        Status::Fine | Status::Inconclusive if report.count(Verdict::Unstable) > 0 => Status::Disagreement,
        status => status,
    })
}
