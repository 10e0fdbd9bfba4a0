//! The pilot run of splitting, which finds its levels.
//!
//! An ensemble with copies in every cell counts the moves between cells. From those counts follows each cell's
//! worth, and cells of like worth form a level. Only the simulator's own counts are used.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ensemble::{Aim, CELLS, CELLS_PER_LEVEL, Ensemble, Outcome};
use super::plan::{Halt, Plan};
use super::worth::{Census, Worth};

const PILOT_COPIES: usize = 6000;
const LEAST_IN_A_CELL: usize = 4;
const LEAST_STEPS: u64 = 400;
/// The pilot gives up when it has found no higher level for this many steps.
const PATIENCE: u64 = 3000;
/// The worth of one level over the one below, as a logarithm, unless that makes too many.
const LEVEL_STEP: f64 = 0.7;
const MOST_LEVELS: f64 = 120.0;
/// Redrawing more often than this on the way through one level gains nothing.
const STEPS_IN_A_LEVEL: f64 = 2.5;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Importance {
    /// The slots between two redrawings.
    pub(super) stride: u64,
    /// The draws of a stride that scouts are spread over; 0 if there are none to scout.
    pub(super) reach: u32,
    /// The strides that the way from the common states to the event takes.
    pub(super) journey: u64,
    /// The level of each cell that the pilot could value, and of the other cells by their danger alone.
    known: BTreeMap<usize, u32>,
    by_danger: Vec<u32>,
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
        let (stride, mut census) = (pilot_stride(aim, &mut ensemble), Census::new());
        let draws = ensemble.scoutable_draws(aim, 1024.max(8 * stride));
        let mut from: Vec<u32> = ensemble.advance(aim, stride).iter().map(|outcome| outcome.cell).collect();
        let (mut first_event, mut highest, mut work) = (None, (0, 0), 0.0);
        for step in 1.. {
            let parents = ensemble.resample(&from, PILOT_COPIES, LEAST_IN_A_CELL, reach(draws, stride));
            let outcomes = ensemble.advance(aim, stride);
            for ((&parent, &Outcome { events, cell: to, factor, .. }), &weight) in
                parents.iter().zip(&outcomes).zip(&ensemble.weights)
            {
                census.count((from[parent as usize], to), weight, factor, events);
                first_event = first_event.or((events > 0 && factor > 0.0).then_some(step));
                if to as usize / CELLS_PER_LEVEL > highest.0 {
                    highest = (to as usize / CELLS_PER_LEVEL, step);
                }
            }
            from = outcomes.iter().map(|outcome| outcome.cell).collect();
            work += parents.len() as f64 * cost(stride);
            if !plan.control.proceed(0.0, None) {
                return Err(Halt::Stopped);
            }
            if work > most_work || step >= first_event.map_or(highest.1 + PATIENCE, |first| LEAST_STEPS.max(3 * first))
            {
                break;
            }
        }
        Ok(first_event.map(|_| Self::from_census(stride, draws, &census)))
    }

    fn from_census(pilot_stride: u64, draws: f64, census: &Census) -> Self {
        let (Worth { is_base, events: worth, journey }, weight) =
            (census.worth(), |cell: usize| census.cells[cell].weight);
        let mut valued: Vec<usize> = (0..CELLS).filter(|&cell| worth[cell] > 0.0).collect();
        valued.sort_by(|&a, &b| worth[a].total_cmp(&worth[b]));
        // The first level above the base begins at the median worth of the cells outside it.
        let mut left = valued.iter().map(|&cell| weight(cell)).sum::<f64>() / 2.0;
        let median = valued.iter().find(|&&cell| {
            left -= weight(cell);
            left <= 0.0
        });
        let least = median.map_or(f64::MIN_POSITIVE, |&cell| worth[cell]);
        let range = valued.last().map_or(0.0, |&cell| worth[cell].ln() - least.ln());
        let step = LEVEL_STEP.max(range / MOST_LEVELS);
        let level =
            |cell: usize| if worth[cell] < least { 0 } else { 1 + ((worth[cell].ln() - least.ln()) / step) as u32 };
        let known: BTreeMap<_, _> =
            (0..CELLS).filter(|&cell| is_base[cell] || worth[cell] > 0.0).map(|cell| (cell, level(cell))).collect();
        let mut below = 0;
        let middle_level = |first: usize| {
            let mut levels: Vec<u32> = known.range(first..first + CELLS_PER_LEVEL).map(|(_, &level)| level).collect();
            levels.sort_unstable();
            below = levels.get(levels.len() / 2).map_or(below, |&level| level);
            below
        };
        let by_danger = (0..CELLS).step_by(CELLS_PER_LEVEL).map(middle_level).collect();
        let longer = (journey / (STEPS_IN_A_LEVEL * (range / LEVEL_STEP).max(8.0))).max(1.0);
        let stride = (pilot_stride as f64 * longer) as u64;
        Self {
            stride,
            reach: reach(draws, stride),
            journey: (journey * pilot_stride as f64 / stride as f64).ceil() as u64,
            known,
            by_danger,
        }
    }

    /// The level of every cell.
    pub(super) fn levels(&self) -> Vec<u32> {
        let mut levels: Vec<u32> = self.by_danger.iter().flat_map(|&level| [level; CELLS_PER_LEVEL]).collect();
        self.known.iter().for_each(|(&cell, &level)| levels[cell] = level);
        levels
    }
}

fn reach(draws_in_a_slot: f64, stride: u64) -> u32 {
    (draws_in_a_slot * stride as f64).ceil() as u32
}

/// About the time in which the level of danger wanders, or drifts, across one cell.
fn pilot_stride(aim: &Aim<'_>, ensemble: &mut Ensemble) -> u64 {
    let (mut count, mut sum, mut squares) = (1.0, 0.0, 0.0);
    for _ in 0..1024 {
        let before: Vec<u32> = ensemble.dangers(aim).map(|danger| danger.level).collect();
        ensemble.advance(aim, 1);
        for (now, before) in ensemble.dangers(aim).zip(before).filter(|&(_, before)| before > 0) {
            let change = f64::from(now.level) - f64::from(before);
            (count, sum, squares) = (count + 1.0, sum + change, squares + change * change);
        }
    }
    let grain = f64::from(aim.grain());
    (grain * grain / (squares / count).max(1.0)).min(0.5 * grain / (sum / count).abs()).max(1.0) as u64
}
