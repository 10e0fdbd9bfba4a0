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

/// Every scenario is checked before any is run.
pub(crate) fn prepare(paths: &[PathBuf], changes: &Changes) -> Result<Vec<Prepared>> {
    let prepare = |mut scenario: Scenario| {
        changes.apply(&mut scenario)?;
        let prepared = scenario.prepare()?;
        prepared
            .warnings()
            .iter()
            .for_each(|warning| warn(&format!("warning: {}: {warning}", prepared.name())));
        Ok(prepared)
    };
    Scenario::load_all(paths)?
        .into_iter()
        .map(prepare)
        .collect()
}
