//! The command line's grammar.

use std::num::NonZeroU16;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::scenario::TraceFormat;
use crate::sim::Width;
use crate::study::Shard;

const EXAMPLES: &str = "\
Examples:
  slotsim new polling > p.toml          start from a commented scenario
  slotsim run p.toml                    simulate, solve and compare
  slotsim run p.toml --set capacity=8 --out report.html
  slotsim size p.toml --vary capacity   the least buffer that meets the limits
  slotsim fit packets.pcap --slot 2ms   sources fitted to a capture

Exit status:
  0  nothing disagrees
  1  something disagrees
  2  bad input, or a failure to run
  3  under --strict, something is inconclusive";

const RUN_EXAMPLES: &str = "\
Examples:
  slotsim run scenarios --out report.html --out junit.xml
  slotsim run p.toml --set arrivals.mean=0.9 --set precision=0.002 --format csv
  slotsim run p.toml --checkpoint p.checkpoint
  slotsim run p.toml --shard 2/8 --out shard-2.json";

const SUBMIT_EXAMPLES: &str = "\
Examples:
  slotsim submit p.toml --shards 16 --out report.html -- --partition=short --time=30
  slotsim submit p.toml --missing";

/// Simulates slotted queues and packet switches, solves them, and says whether the two agree.
#[derive(Parser)]
#[command(name = "slotsim", version, after_help = EXAMPLES, max_term_width = 110)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Simulate, solve and compare
    #[command(after_help = RUN_EXAMPLES)]
    Run(Run),
    /// Solve without simulating; claims are still judged
    Solve(Run),
    /// Simulate without solving; claims are still judged
    Simulate(Run),
    /// Read scenarios without running them
    Check {
        /// Scenario files, or folders of them
        #[arg(required = true)]
        paths: Vec<PathBuf>,
        #[command(flatten)]
        changes: Changes,
    },
    /// Print a commented scenario to start from
    New {
        /// crossbar, batch-queue, frame, two-output, bulk, polling or srm
        kind: String,
    },
    /// Find the boundary value of a key at which every at_most and at_least claim holds
    Size(Size),
    /// Print a trace's statistics, and sources fitted to it
    Fit(Fit),
    /// Render a saved result again
    Report {
        /// A result that was saved as .json
        result: PathBuf,
        #[command(flatten)]
        output: Output,
    },
    /// Run a scenario as a Slurm job array, followed by the merge
    #[command(after_help = SUBMIT_EXAMPLES)]
    Submit(Submit),
    /// Join shards into the result of the whole run
    Merge {
        /// Shard files in any order, or a folder of shard-*.json
        #[arg(required = true)]
        shards: Vec<PathBuf>,
        #[command(flatten)]
        output: Output,
    },
    /// Print the JSON Schema of a scenario, for editors
    Schema,
    /// Print completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Man,
}

#[derive(Args)]
pub(super) struct Run {
    /// Scenario files, or folders of them
    #[arg(required = true)]
    pub(super) paths: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) changes: Changes,
    #[command(flatten)]
    pub(super) output: Output,
    #[command(flatten)]
    pub(super) machine: Machine,
    /// Do only this part of the work, counted from 1, and write it as JSON for `merge`
    #[arg(long, value_name = "I/N")]
    pub(super) shard: Option<Shard>,
    /// Save the state here as the run goes, and go on from it if it is there
    #[arg(long, value_name = "FILE")]
    pub(super) checkpoint: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct Size {
    /// The scenario, with its limits as claims
    pub(super) file: PathBuf,
    /// The key of the model to vary, such as capacity, arrivals.mean or line_share
    #[arg(long, value_name = "KEY")]
    pub(super) vary: String,
    #[command(flatten)]
    pub(super) changes: Changes,
    #[command(flatten)]
    pub(super) output: Output,
    #[command(flatten)]
    pub(super) machine: Machine,
}

#[derive(Args)]
pub(super) struct Fit {
    /// Columns of text, CSV, pcap or pcapng, gzipped or not
    pub(super) trace: PathBuf,
    #[command(flatten)]
    pub(super) format: TraceFormat,
}

#[derive(Args)]
pub(super) struct Submit {
    /// The scenario
    pub(super) file: PathBuf,
    /// The tasks of the array [default: as in the folder, else up to 16]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1000))]
    pub(super) shards: Option<u16>,
    /// The folder for shards, checkpoints and logs, which all nodes must see [default: FILE.shards]
    #[arg(long, value_name = "FOLDER")]
    pub(super) dir: Option<PathBuf>,
    /// What the merge writes, besides result.json in the folder
    #[arg(long, value_name = "FILE")]
    pub(super) out: Vec<PathBuf>,
    /// Print the array's script, and submit nothing
    #[arg(long)]
    pub(super) print: bool,
    /// Send only the shards that are missing, partial or damaged, and the merge
    #[arg(long)]
    pub(super) missing: bool,
    #[command(flatten)]
    pub(super) changes: Changes,
    /// Options for sbatch
    #[arg(last = true)]
    pub(super) sbatch: Vec<String>,
}

#[derive(Args)]
pub(super) struct Changes {
    /// Change a key of the scenario, as in capacity=8 or run.precision=0.002
    #[arg(long, value_name = "KEY=VALUE")]
    pub(super) set: Vec<String>,
    /// The seed of all random streams
    #[arg(long)]
    pub(super) seed: Option<u64>,
}

#[derive(Args)]
pub(super) struct Output {
    /// What goes to standard output [default: table]
    #[arg(long)]
    pub(super) format: Option<Format>,
    /// Also write .csv, .json, .html, .svg or JUnit .xml, by the ending; repeatable
    #[arg(long, value_name = "FILE")]
    pub(super) out: Vec<PathBuf>,
    /// Exit with 3 if anything is inconclusive
    #[arg(long)]
    pub(super) strict: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Format {
    Table,
    Csv,
    Json,
}

#[derive(Args)]
pub(super) struct Machine {
    /// Threads to use; the numbers do not depend on it [default: all cores]
    #[arg(long, value_name = "N")]
    pub(super) threads: Option<NonZeroU16>,
    /// Vector instructions to use; the numbers do not depend on it
    #[arg(long, value_name = "WIDTH", default_value = "auto")]
    pub(super) vector: Width,
}
