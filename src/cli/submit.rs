//! `submit`: two shell scripts handed to sbatch. A user's text appears in them only as quoted words.

use std::io::Write;
use std::path::{Path, PathBuf, absolute};
use std::process::{Command, Stdio};

use super::arguments::{MOST_TASKS, Output, Submit};
use super::inputs::prepare;
use super::process::{quoted, warn};
use crate::library::Shard;
use crate::study::Mode;
use crate::support::error::{Error, Result};
use crate::support::words::counted;

const USUAL_SHARDS: usize = 16;

/// A path as a job will see it: jobs run from a copy of their script, in another folder.
fn word(path: &Path) -> Result<String> {
    let whole = absolute(path).map_err(|error| Error::in_file(path, error))?;
    whole
        .to_str()
        .map(quoted)
        .ok_or_else(|| Error::in_file(path, "this path is not UTF-8; rename it"))
}

pub(crate) fn submit(arguments: &Submit, program: &[PathBuf]) -> Result<String> {
    if arguments.file.is_dir() {
        return Err(Error::in_file(
            &arguments.file,
            "this is a folder; submit one scenario file at a time",
        ));
    }
    Output {
        format: None,
        out: arguments.out.clone(),
        strict: false,
    }
    .check()?;
    let scenarios = prepare(std::slice::from_ref(&arguments.file), &arguments.changes)?;
    let folder = arguments
        .dir
        .clone()
        .unwrap_or_else(|| arguments.file.with_extension("shards"));
    let count = arguments
        .shards
        .map(usize::from)
        .or_else(|| earlier_count(&folder))
        .unwrap_or(scenarios[0].most_shards().min(USUAL_SHARDS));
    let shard_path = |number: usize| folder.join(format!("shard-{number}-of-{count}.json"));

    let mut tasks = Vec::new();
    for number in 1..=count {
        match Shard::load(shard_path(number)) {
            Ok(file) if !file.is_of(&scenarios, Mode::Run, count) => {
                let error = Error::in_file(
                    &shard_path(number),
                    "is a shard of another scenario, or of other settings",
                );
                return Err(error.with_note(
                    "repeat the first submission's `--set` and `--seed`, or choose another folder with `--dir`",
                ));
            }
            Ok(file) if arguments.missing && !file.is_partial() => {}
            _ => tasks.push(number.to_string()),
        }
    }
    let array = if tasks.len() == count {
        format!("1-{count}")
    } else {
        tasks.join(",")
    };
    let program = match program.split_first() {
        Some((file, options)) => options.iter().fold(word(file)?, |line, option| {
            format!("{line} {}", quoted(&option.to_string_lossy()))
        }),
        None => "slotsim".into(),
    };
    let place = word(&folder)?;
    let changes: String = arguments
        .changes
        .all()
        .map(|change| format!(" --set {}", quoted(&change)))
        .collect();
    let array_script = format!(
        "#!/bin/sh\n#SBATCH --job-name=slotsim\n#SBATCH --array={array}\nset -eu\nmkdir -p {place}\n\
         shard={place}/shard-\"$SLURM_ARRAY_TASK_ID\"-of-{count}\n\
         exec {program} run {}{changes} --shard \"$SLURM_ARRAY_TASK_ID/{count}\" \\\n    \
         --threads \"${{SLURM_CPUS_PER_TASK:-1}}\" --checkpoint \"$shard.checkpoint\" --out \"$shard.json\"\n",
        word(&arguments.file)?,
    );
    let outputs = arguments
        .out
        .iter()
        .map(|path| Ok(format!(" --out {}", word(path)?)))
        .collect::<Result<String>>()?;
    let merge = format!(
        "{program} merge {place}/shard-*-of-{count}.json --out {place}/result.json{outputs}"
    );
    if arguments.print {
        warn(&format!("When the array has ended, merge with:\n{merge}"));
        return Ok(array_script);
    }

    // A missing folder for the logs would fail only when a task starts.
    std::fs::create_dir_all(&folder)
        .map_err(|error| Error::in_file(&folder, format!("cannot be made: {error}")))?;
    let mut text = String::new();
    let mut merge_options = vec!["--output=merge.log".to_string()];
    if !tasks.is_empty() {
        let job = sbatch(
            &folder,
            &[format!("--output=shard-%a-of-{count}.log")],
            &arguments.sbatch,
            &array_script,
        )?;
        text = format!(
            "Submitted {} as job array {job}.\n",
            counted(tasks.len(), "shard")
        );
        // After any ending, so that the merge runs, and names what is missing, even if a task fails.
        merge_options.push(format!("--dependency=afterany:{job}"));
    }
    let job = sbatch(
        &folder,
        &merge_options,
        &arguments.sbatch,
        &format!("#!/bin/sh\n#SBATCH --job-name=slotsim-merge\nexec {merge}\n"),
    );
    let job = job.map_err(|error| error.with_note(format!("{text}Merge by hand with: {merge}")))?;
    Ok(format!(
        "{text}Submitted the merge as job {job}. It writes result.json, and the table in merge.log, in {}\n",
        folder.display()
    ))
}

/// The number of shards that an earlier submission to this folder had.
fn earlier_count(folder: &Path) -> Option<usize> {
    let mut names: Vec<PathBuf> = folder
        .read_dir()
        .ok()?
        .flatten()
        .map(|entry| entry.path())
        .collect();
    names.sort_by_key(|path| {
        std::cmp::Reverse(path.metadata().and_then(|data| data.modified()).ok())
    });
    let count = |path: &PathBuf| {
        path.file_stem()?
            .to_str()?
            .strip_prefix("shard-")?
            .split_once("-of-")?
            .1
            .parse()
            .ok()
    };
    names
        .iter()
        .filter_map(count)
        .find(|count| (1..=MOST_TASKS.into()).contains(count))
}

/// Returns the job's number.
fn sbatch(folder: &Path, ours: &[String], theirs: &[String], script: &str) -> Result<String> {
    let failed = |error: std::io::Error| {
        Error::new(format!("sbatch cannot be run: {error}")).with_note(
            "submit from a machine that has Slurm; without it, use `--shard` and `slotsim merge`",
        )
    };
    let mut command = Command::new("sbatch");
    command
        .arg("--parsable")
        .arg("--chdir")
        .arg(absolute(folder).map_err(failed)?)
        .args(theirs)
        .args(ours);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(failed)?;
    // If sbatch refuses its options it reads no script; its own message then says more than the broken pipe.
    child
        .stdin
        .take()
        .map(|mut input| input.write_all(script.as_bytes()));
    let done = child.wait_with_output().map_err(failed)?;
    let job = String::from_utf8_lossy(&done.stdout)
        .trim()
        .split(';')
        .next()
        .unwrap_or_default()
        .to_string();
    if done.status.success() && !job.is_empty() {
        return Ok(job);
    }
    Err(Error::new(format!(
        "sbatch refused the job: {}",
        String::from_utf8_lossy(&done.stderr).trim()
    )))
}
