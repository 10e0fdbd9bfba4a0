//! How long a point is to be simulated, and who watches it.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::lanes::{LANES, Width};
use super::random::Seeds;
use super::run::Saved;
use super::simulator::Simulator;
use crate::model::Metric;
use crate::stats::Levels;

/// The work that a point may take by default, in nanoseconds of one core as the models' costs count them.
const DEFAULT_WORK: f64 = 6e9;
/// However costly a slot is, a default budget holds this many.
const LEAST_BUDGET: f64 = 262_144.0;
/// The work between two chances to stop or to save.
const CHUNK_WORK: f64 = 1e8;

/// The `[run]` table.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Settings {
    pub(crate) seed: u64,
    pub(crate) confidence: f64,
    pub(crate) margin: f64,
    pub(crate) replications: usize,
    #[serde(flatten)]
    pub(crate) length: Length,
    pub(crate) warmup: Option<u64>,
    pub(crate) splitting: Splitting,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(untagged)]
pub(crate) enum Length {
    Fixed {
        slots: u64,
    },
    /// The budget counts the measured slots of all replications together.
    ToPrecision {
        precision: f64,
        budget: Option<u64>,
    },
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Splitting {
    Auto,
    Always,
    Never,
}

impl Settings {
    /// The groups of replications, if they can run apart and be joined afterwards.
    pub(crate) fn separable_groups(&self) -> Option<usize> {
        let separable = matches!(self.length, Length::Fixed { .. }) && self.splitting != Splitting::Always;
        separable.then(|| self.groups())
    }

    pub(crate) fn groups(&self) -> usize {
        self.replications.div_ceil(LANES)
    }
}

/// The caller's hold on a running point.
pub(crate) trait Control: Sync {
    /// Called between steps with the share of the work that seems done, and a way to save the state.
    /// Returns whether to go on.
    fn proceed(&self, done: f64, save: Option<&dyn Fn() -> serde_json::Result<Saved>>) -> bool;

    /// For work that has no state to save yet.
    fn poll(&self) -> Result<(), Halt> {
        if self.proceed(0.0, None) { Ok(()) } else { Err(Halt::Stopped) }
    }
}

/// One point's simulation.
pub(crate) struct Plan<'a> {
    pub(crate) simulator: Arc<dyn Simulator>,
    pub(crate) settings: &'a Settings,
    /// What tells this point from the others of its sweep.
    pub(crate) point: &'a str,
    pub(crate) metrics: &'a [Metric],

    pub(crate) with_laws: bool,
    pub(crate) levels: Levels,
    pub(crate) groups: Range<usize>,
    pub(crate) width: Width,
    pub(crate) control: &'a dyn Control,
}

impl Plan<'_> {
    pub(super) fn seeds(&self, purpose: &str) -> Seeds {
        Seeds::new(self.settings.seed, self.point).purpose(purpose)
    }

    /// The slots that all replications together may take, if each costs `cost`.
    pub(super) fn budget(&self, cost: f64) -> f64 {
        match self.settings.length {
            Length::Fixed { slots } => slots as f64 * self.settings.replications as f64,
            Length::ToPrecision { budget: Some(budget), .. } => budget as f64,
            Length::ToPrecision { budget: None, .. } => default_budget(cost),
        }
    }

    /// Rounds up to whole periods.
    pub(super) fn whole_periods(&self, slots: u64) -> u64 {
        slots.next_multiple_of(self.simulator.shape().period)
    }
}

pub(super) fn default_budget(cost: f64) -> f64 {
    (DEFAULT_WORK / cost).max(LEAST_BUDGET.min(4.0 * DEFAULT_WORK / cost))
}

/// The steps of `cost` nanoseconds that make up one chunk of work.
pub(super) fn chunk(cost: f64) -> u64 {
    (CHUNK_WORK / cost).max(1.0) as u64
}

/// Why a point has no result.
#[derive(Clone, Debug)]
pub(crate) enum Halt {
    Stopped,
    RanAway,
    DamagedCheckpoint(String),
}

impl From<super::Runaway> for Halt {
    fn from(_: super::Runaway) -> Self {
        Self::RanAway
    }
}
