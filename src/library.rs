//! The library's face: scenarios, and experiments on a model of the caller's own.

mod experiment;
mod own_model;

use std::fmt::Display;
use std::path::{Path, PathBuf};

pub use experiment::Experiment;
pub use own_model::{Meter, Model, Random};

use crate::error::Result;
use crate::scenario::Draft;
use crate::study::{self, Mode, Options, Report, check_stable, gather, judge};

/// A system, a sweep over its keys, what to measure, and claims about it.
///
/// Loading reads the TOML. Its keys and values are checked when it is run, so that [`set`](Self::set) can complete it.
#[derive(Clone, Debug)]
pub struct Scenario(Draft);

impl Scenario {
    /// Reads a scenario file. The files that it names are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Draft::load(path.as_ref()).map(Self)
    }

    /// Reads a scenario's text, which may be empty. The files that it names are relative to the working directory.
    pub fn parse(text: &str) -> Result<Self> {
        Draft::parse("scenario", "the scenario", text.trim_start_matches('\u{feff}').into(), PathBuf::new()).map(Self)
    }

    /// Sets a key as `--set` does: `"capacity"`, `"arrivals.mean"`, `"run.seed"`, `"sweep.ports"`. The value is read as
    /// TOML, or else as plain text.
    pub fn set(&mut self, key: &str, value: impl Display) -> Result<&mut Self> {
        self.0.set(&format!("{key}={value}")).map(|()| self)
    }

    /// Checks every point without running any.
    pub fn check(&self) -> Result<()> {
        check_stable(&self.0.resolve()?)
    }

    /// Simulates, solves and compares.
    pub fn run(&self) -> Result<Report> {
        self.study(Mode::Run)
    }

    /// Solves without simulating. Claims are judged against the exact values.
    pub fn solve(&self) -> Result<Report> {
        self.study(Mode::Solve)
    }

    /// Simulates without solving. Claims are judged against the simulation.
    pub fn simulate(&self) -> Result<Report> {
        self.study(Mode::Simulate)
    }

    /// Finds, for each point, the boundary value of `key` at which every `at_most` and `at_least` claim holds. It is
    /// the row's [`Row::value_of`](crate::Row::value_of) that key, or `"none"` if no value will do.
    pub fn size(&self, key: &str) -> Result<Report> {
        Ok(Report::new(vec![study::size(&self.0, key, Options::new(Mode::Run))?], String::new()))
    }

    fn study(&self, mode: Mode) -> Result<Report> {
        let scenario = self.0.resolve()?;
        check_stable(&scenario)?;
        Ok(Report::new(vec![judge(gather(&scenario, Options::new(mode))?)], String::new()))
    }
}
