//! From paths and changes on the command line to checked scenarios.

use std::path::PathBuf;

use super::arguments::Changes;
use super::process::warn;
use crate::library::{Prepared, Scenario};
use crate::support::error::Result;

impl Changes {
    /// As `KEY=VALUE`, the seed among them.
    pub(crate) fn all(&self) -> impl Iterator<Item = String> {
        self.set
            .iter()
            .cloned()
            .chain(self.seed.map(|seed| format!("run.seed={seed}")))
    }

    pub(crate) fn apply(&self, scenario: &mut Scenario) -> Result<()> {
        self.all()
            .try_for_each(|change| scenario.change(&change).map(drop))
    }
}

/// The scenarios with their changes, and all the files that they read.
pub(crate) fn load(paths: &[PathBuf], changes: &Changes) -> Result<(Vec<Scenario>, Vec<PathBuf>)> {
    let mut scenarios = Scenario::load_all(paths)?;
    scenarios
        .iter_mut()
        .try_for_each(|scenario| changes.apply(scenario))?;
    let files = scenarios.iter().flat_map(Scenario::files).collect();
    Ok((scenarios, files))
}

/// Every scenario is checked before any is run.
pub(crate) fn prepare(scenarios: &[Scenario]) -> Result<Vec<Prepared>> {
    let prepare = |scenario: &Scenario| {
        let prepared = scenario.prepare()?;
        prepared
            .warnings()
            .iter()
            .for_each(|warning| warn(&format!("warning: {}: {warning}", prepared.name())));
        Ok(prepared)
    };
    scenarios.iter().map(prepare).collect()
}
