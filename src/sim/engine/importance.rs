//! The pilot run of splitting, which finds its levels.
//!
//! An ensemble with copies in every cell counts the moves between cells. From those counts follows each cell's
//! worth: the events expected from there before the system is back among its commonest states. Cells of like worth
//! form a level. Only the simulator's own counts are used.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::ensemble::{Aim, CELLS, CELLS_PER_LEVEL, Ensemble};
use super::plan::{Halt, Plan};

const PILOT_COPIES: usize = 6000;
const LEAST_IN_A_CELL: usize = 4;
const LEAST_STEPS: u64 = 400;
/// The pilot gives up when it has found no higher level for this many steps.
const PATIENCE: u64 = 3000;
/// The worth of one level over the one below, as a logarithm, unless that makes too many.
const LEVEL_STEP: f64 = 0.7;
const MOST_LEVELS: f64 = 120.0;
const SWEEP_WORK: usize = 400_000_000;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Importance {
    /// The slots between two redrawings.
    pub(super) stride: u64,
    /// The steps that the pilot took to meet the event.
    pub(super) climb: u64,
    /// The level of each cell that the pilot could value, and of the other cells by their danger alone.
    known: FxHashMap<u32, u32>,
    by_danger: Vec<u32>,
}

#[derive(Clone, Default)]
struct Cell {
    weight: f64,
    visits: f64,
    events: f64,
}

impl Importance {
    /// `None` if the event was not met within `most_work` nanoseconds, at `cost(stride)` for a step of one copy.
    pub(super) fn learn(
        plan: &Plan<'_>,
        aim: &Aim<'_>,
        mut ensemble: Ensemble,
        most_work: f64,
        cost: impl Fn(u64) -> f64,
    ) -> Result<Option<Self>, Halt> {
        let stride = stride(aim, &mut ensemble);
        let (mut cells, mut moves) = (vec![Cell::default(); CELLS], FxHashMap::<(u32, u32), u32>::default());
        let mut from: Vec<u32> = ensemble.advance(aim, stride).iter().map(|outcome| outcome.2).collect();
        let (mut climb, mut highest, mut work) = (None, (0, 0), 0.0);
        for step in 1.. {
            let parents = ensemble.resample(&from, PILOT_COPIES, LEAST_IN_A_CELL);
            let outcomes = ensemble.advance(aim, stride);
            for ((&parent, &(events, _, to)), weight) in parents.iter().zip(&outcomes).zip(&ensemble.weights) {
                let cell = &mut cells[from[parent as usize] as usize];
                *cell = Cell {
                    weight: cell.weight + weight,
                    visits: cell.visits + 1.0,
                    events: cell.events + events as f64,
                };
                *moves.entry((from[parent as usize], to)).or_default() += 1;
                climb = climb.or((events > 0).then_some(step));
                if to as usize / CELLS_PER_LEVEL > highest.0 {
                    highest = (to as usize / CELLS_PER_LEVEL, step);
                }
            }
            from = outcomes.iter().map(|outcome| outcome.2).collect();
            work += parents.len() as f64 * cost(stride);
            if !plan.control.proceed(0.0, None) {
                return Err(Halt::Stopped);
            }
            if work > most_work || step >= climb.map_or(highest.1 + PATIENCE, |climb| LEAST_STEPS.max(3 * climb)) {
                break;
            }
        }
        Ok(climb.map(|climb| Self::from_worth(stride, climb, &cells, &worth(&cells, moves))))
    }

    fn from_worth(stride: u64, climb: u64, cells: &[Cell], worth: &[f64]) -> Self {
        let total: f64 = cells.iter().map(|cell| cell.weight).sum();
        let typical: f64 =
            cells.iter().zip(worth).map(|(cell, worth)| cell.weight * worth.max(0.0)).sum::<f64>() / total;
        // The mean worth is carried by rare cells; the lowest level begins where half of the weight outside the base lies.
        let mut valued: Vec<usize> = (0..CELLS).filter(|&cell| worth[cell] > 0.0).collect();
        valued.sort_by(|&a, &b| worth[a].total_cmp(&worth[b]));
        let mut left = valued.iter().map(|&cell| cells[cell].weight).sum::<f64>() / 2.0;
        let median = valued.iter().find(|&&cell| {
            left -= cells[cell].weight;
            left <= 0.0
        });
        let least = median.map_or(typical, |&cell| worth[cell].min(typical)).max(f64::MIN_POSITIVE);
        let step = LEVEL_STEP.max(valued.last().map_or(0.0, |&cell| (worth[cell] / least).ln()) / MOST_LEVELS);
        let level = |cell: usize| if worth[cell] < least { 0 } else { 1 + ((worth[cell] / least).ln() / step) as u32 };
        let known: FxHashMap<u32, u32> =
            (0..CELLS).filter(|&cell| worth[cell] != 0.0).map(|cell| (cell as u32, level(cell))).collect();
        let mut below = 0;
        let middle_level = |first: usize| {
            let mut levels: Vec<u32> =
                (first..first + CELLS_PER_LEVEL).filter_map(|cell| known.get(&(cell as u32)).copied()).collect();
            levels.sort_unstable();
            below = levels.get(levels.len() / 2).map_or(below, |&level| level);
            below
        };
        let by_danger = (0..CELLS).step_by(CELLS_PER_LEVEL).map(middle_level).collect();
        Self { stride, climb, known, by_danger }
    }

    /// The level of every cell.
    pub(super) fn levels(&self) -> Vec<u32> {
        (0..CELLS)
            .map(|cell| *self.known.get(&(cell as u32)).unwrap_or(&self.by_danger[cell / CELLS_PER_LEVEL]))
            .collect()
    }
}

/// About the time in which the level of danger wanders across one cell.
fn stride(aim: &Aim<'_>, ensemble: &mut Ensemble) -> u64 {
    const SLOTS: u32 = 1024;
    let mut squares = 0.0;
    for _ in 0..SLOTS {
        let before: Vec<u32> = ensemble.dangers(aim).map(|danger| danger.level).collect();
        ensemble.advance(aim, 1);
        squares += ensemble
            .dangers(aim)
            .zip(before)
            .map(|(now, before)| f64::from(now.level.abs_diff(before)).powi(2))
            .sum::<f64>();
    }
    let variance = squares / f64::from(SLOTS) / ensemble.weights.len() as f64;
    (f64::from(aim.grain()).powi(2) / variance.max(1.0)).max(1.0) as u64
}

/// Solves worth = events + moves × worth by Gauss–Seidel sweeps. The base, the commonest cells with half of the
/// weight, is marked −1 and counts as worth nothing; a cell from which no event was reached stays at 0.
fn worth(cells: &[Cell], moves: FxHashMap<(u32, u32), u32>) -> Vec<f64> {
    let mut visited: Vec<usize> = (0..CELLS).filter(|&cell| cells[cell].visits > 0.0).collect();
    let mut worth = vec![0.0_f64; CELLS];
    let mut commonest = visited.clone();
    commonest.sort_by(|&a, &b| cells[b].weight.total_cmp(&cells[a].weight));
    let mut left = cells.iter().map(|cell| cell.weight).sum::<f64>() / 2.0;
    for cell in commonest {
        if left > 0.0 {
            (worth[cell], left) = (-1.0, left - cells[cell].weight);
        }
    }
    visited.retain(|&cell| worth[cell] == 0.0);

    let mut moves: Vec<_> = moves.into_iter().collect();
    moves.sort_unstable();
    // The extra half visit keeps a cell that was never seen to be left from being worth without bound.
    let mut leaving: Vec<f64> = cells.iter().map(|cell| cell.visits + 0.5).collect();
    let mut onward = vec![Vec::new(); CELLS];
    for &((from, to), count) in &moves {
        if from == to {
            leaving[from as usize] -= f64::from(count);
        } else if worth[to as usize] == 0.0 {
            onward[from as usize].push((to as usize, f64::from(count)));
        }
    }
    for _ in 0..(SWEEP_WORK / moves.len().max(1)).min(50_000) {
        let mut growth = 0.0_f64;
        for &cell in visited.iter().rev() {
            let value = (cells[cell].events + onward[cell].iter().map(|&(to, count)| count * worth[to]).sum::<f64>())
                / leaving[cell];
            growth = growth.max(1.0 - worth[cell] / value);
            worth[cell] = value;
        }
        if growth < 1e-5 {
            break;
        }
    }
    worth
}
