//! What a pilot run has learnt of one target. It steers the ensembles, and decides only their variance.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::census::Census;
use super::course::{Cell, LEVELS};
use super::tilts::Tilts;

/// A cell's rung is higher by one for each such step in the logarithm of its importance, unless that makes too many.
const RUNG_STEP: f64 = 0.7;
pub(super) const RUNGS: usize = 128;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Guide {
    pub(super) importance: Importance,
    pub(super) tilts: Tilts,
    /// The slots in a step.
    pub(super) stride: u64,
    /// The steps that are discarded at the start of an ensemble.
    pub(super) settling: u64,
    /// The draws in a slot.
    pub(super) draws: f64,
    /// For each class of the sources, the chance of leaving it in a slot.
    pub(super) leaving: Vec<f64>,
    /// The events in a slot, as the pilot run saw them. It only shares the work among targets.
    pub(super) rough: f64,
}

/// Each cell's importance, and its rung: cells of like importance share one.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Importance {
    known: FxHashMap<Cell, (f64, u8)>,
    /// For the cells that the pilot run could not value, by their level.
    by_level: Vec<(f64, u8)>,
}

impl Importance {
    /// `None` if no event can be reached from the base.
    pub(super) fn of(census: &Census) -> Option<Self> {
        let valued = || census.entries.iter().filter(|entry| entry.importance > 0.0);
        let least = median(valued().filter(|entry| entry.is_base).map(|entry| (entry.importance, entry.occupancy)))?;
        let greatest = valued().map(|entry| entry.importance).fold(least, f64::max);
        let step = RUNG_STEP.max((greatest.ln() - least.ln()) / (RUNGS - 1) as f64);
        let with_rung = |importance: f64| (importance, ((importance.ln() - least.ln()) / step) as u8);

        let mut levels = vec![Vec::new(); LEVELS as usize + 1];
        valued().for_each(|entry| levels[entry.cell.level()].push((entry.importance, entry.occupancy)));
        let mut below = least;
        let typical = |cells: Vec<(f64, f64)>| {
            below = median(cells.into_iter()).unwrap_or(below);
            with_rung(below)
        };
        let by_level = levels.into_iter().map(typical).collect();
        Some(Self { known: valued().map(|entry| (entry.cell, with_rung(entry.importance))).collect(), by_level })
    }

    #[inline]
    pub(super) fn of_cell(&self, cell: Cell) -> (f64, usize) {
        let (importance, rung) = self.known.get(&cell).unwrap_or(&self.by_level[cell.level()]);
        (*importance, usize::from(*rung))
    }

    /// The rungs from the base to the event.
    pub(super) fn rungs(&self) -> usize {
        self.by_level.iter().map(|&(_, rung)| usize::from(rung) + 1).max().unwrap_or(1)
    }
}

/// Of values with weights.
fn median(weighted: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let mut weighted: Vec<(f64, f64)> = weighted.collect();
    weighted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = weighted.iter().map(|(_, weight)| weight).sum::<f64>() / 2.0;
    let middle = weighted.iter().find(|(_, weight)| {
        left -= weight;
        left <= 0.0
    });
    middle.map(|&(value, _)| value)
}
