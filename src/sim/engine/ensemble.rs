//! A weighted ensemble: copies of a model whose weights add up to one (Huber and Kim 1996).
//!
//! Every few slots the copies are sorted into bins, and each bin is redrawn to a fixed number of copies that share
//! its weight. A copy's expected weight never changes, whatever the bins are and however many a jump crosses, so
//! weighted counts are unbiased. The bins decide only the variance, and the work of a step is bounded.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::detail::Detail;
use super::kernel::{Danger, Kernel};
use super::lanes::{LANES, Width, Word};
use super::meter::{Sum, Switches, Totals};
use super::random::Streams;
use super::scouts::{EVERY, Scouts};
use super::slot_loop::Job;
use crate::model::Quantity;

const LEVELS: u32 = 48;
const CONTEXTS: u32 = 24;
const SOURCE_STATES: u32 = 16;
pub(super) const CELLS_PER_LEVEL: usize = (CONTEXTS * SOURCE_STATES) as usize;
pub(super) const CELLS: usize = (LEVELS as usize + 1) * CELLS_PER_LEVEL;

/// The rare event, and the grid of cells over the states that lead to it.
#[derive(Clone, Copy)]
pub(super) struct Aim<'a> {
    pub(super) kernel: &'a dyn Kernel,
    pub(super) quantity: Quantity,
    /// The level of danger at which the event happens.
    pub(super) top: u32,
    pub(super) period: u64,
    pub(super) places: usize,
    pub(super) width: Width,
}

impl Aim<'_> {
    /// The levels of danger in one cell.
    pub(super) fn grain(&self) -> u32 {
        self.top.div_ceil(LEVELS).max(1)
    }

    fn cell(&self, danger: Danger, clock: u64) -> u32 {
        let (grain, (state, states)) = (self.grain(), danger.sources);
        let context = match danger.rivals / grain {
            _ if self.period > 1 => (clock % self.period * self.period.min(CONTEXTS.into()) / self.period) as u32,
            rivals @ ..8 => rivals,
            // Four cells to each doubling.
            rivals => (4 * rivals.ilog2() - 8 + (rivals >> (rivals.ilog2() - 2))).min(CONTEXTS - 1),
        };
        let sources = if states > SOURCE_STATES { state * SOURCE_STATES / states } else { state };
        ((danger.level.min(self.top) / grain) * CONTEXTS + context) * SOURCE_STATES + sources
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Ensemble {
    /// Vectors of copies, one after another. Lanes past the last weight are idle copies.
    states: Vec<Word>,
    pub(super) weights: Vec<f64>,
    streams: Streams,
    clock: u64,
    /// The last so many copies are scouts, each forced in one of the first `reach` draws of the coming stride.
    scouts: usize,
    reach: u32,
}

/// What one copy did in a stride.
pub(super) struct Outcome {
    pub(super) events: u64,
    /// What the events are counted against.
    pub(super) chances: u64,
    pub(super) cell: u32,
    /// What its weight was multiplied by.
    pub(super) factor: f64,
}

impl Ensemble {
    /// Sixteen plain replications, warmed up. From a stationary start the ensemble is unbiased at every step.
    pub(super) fn new(aim: &Aim<'_>, mut streams: Streams, warmup: u64) -> Self {
        let states = aim.kernel.fresh(&mut streams, 0);
        let mut ensemble =
            Self { states, weights: vec![1.0 / LANES as f64; LANES], streams, clock: 0, scouts: 0, reach: 0 };
        ensemble.run(aim, warmup, &mut []);
        ensemble
    }

    pub(super) fn dangers(&self, aim: &Aim<'_>) -> impl Iterator<Item = Danger> {
        let of_loss = !matches!(aim.quantity, Quantity::ContentTail(_));
        let vectors = self.states.chunks_exact(aim.kernel.layout().words);
        vectors.flat_map(move |state| aim.kernel.dangers(state, of_loss)).take(self.weights.len())
    }

    fn run(&mut self, aim: &Aim<'_>, slots: u64, scouts: &mut [Scouts]) -> Vec<Totals> {
        let mut totals = vec![Totals::default(); self.weights.len().div_ceil(LANES)];
        let switches = Switches {
            events: aim.quantity != Quantity::Loss,
            above: aim.top.saturating_sub(1),
            ..Switches::default()
        };
        let (states, streams, detail) = (&mut self.states[..], &mut self.streams, &mut Detail::default());
        let (clock, width) = (self.clock, aim.width);
        aim.kernel.run(Job {
            states,
            totals: &mut totals,
            streams,
            detail,
            seen: &mut [],
            scouts,
            switches,
            clock,
            slots,
            width,
        });
        self.clock += slots;
        totals
    }

    /// Runs a fresh ensemble on, and returns the draws that could be scouted in a slot of one copy.
    pub(super) fn scoutable_draws(&mut self, aim: &Aim<'_>, slots: u64) -> f64 {
        let mut scouts = [Scouts::default()];
        self.run(aim, slots, &mut scouts);
        scouts[0].draws.iter().map(|&draws| f64::from(draws)).sum::<f64>() / (LANES as u64 * slots) as f64
    }

    /// Runs every copy on, and weighs it by what it drew.
    pub(super) fn advance(&mut self, aim: &Aim<'_>, slots: u64) -> Vec<Outcome> {
        let (count, mut scouts) = (self.weights.len(), Vec::new());
        if self.reach > 0 {
            scouts.resize(count.div_ceil(LANES), Scouts::reaching(self.reach));
            for copy in count - self.scouts..count {
                scouts[copy / LANES].forced[copy % LANES] = Some(self.streams.spare[0].random_range(0..self.reach));
            }
        }
        let totals = self.run(aim, slots, &mut scouts);
        let outcome = |(copy, danger): (usize, Danger)| {
            let total = |sum| totals[copy / LANES].get(sum, copy % LANES);
            let (events, chances) = match aim.quantity {
                Quantity::Loss => (total(Sum::Lost), total(Sum::Offered)),
                Quantity::BatchLoss => (total(Sum::Blocked), total(Sum::Batches)),
                _ => (total(Sum::Above), slots * aim.places as u64),
            };
            let factor = scouts.get(copy / LANES).map_or(1.0, |scouts| scouts.factor(copy % LANES));
            Outcome { events, chances, cell: aim.cell(danger, self.clock), factor }
        };
        let mut outcomes = Vec::with_capacity(count);
        self.dangers(aim).enumerate().for_each(|copy| outcomes.push(outcome(copy)));
        self.weights.iter_mut().zip(&outcomes).for_each(|(weight, outcome)| *weight *= outcome.factor);
        outcomes
    }

    /// Scouts keep the total weight at 1 only on average, and over a long run it would wander. The small difference,
    /// whose mean is zero, is made up in the lowest bin, where copies have no more of the event ahead than any other.
    pub(super) fn restore_total(&mut self, bins: &[u32]) {
        let lowest: f64 = self.weights.iter().zip(bins).filter(|&(_, &bin)| bin == 0).map(|(weight, _)| weight).sum();
        let scale = 1.0 + (1.0 - self.weights.iter().sum::<f64>()) / lowest;
        if (0.5..2.0).contains(&scale) {
            self.weights.iter_mut().zip(bins).filter(|&(_, &bin)| bin == 0).for_each(|(weight, _)| *weight *= scale);
        }
    }

    /// Redraws each bin by systematic sampling, so that the bins in use share about `size` copies, and none has
    /// fewer than `least`. With a `reach`, scouts join them. Returns the parent of each new copy.
    pub(super) fn resample(&mut self, bins: &[u32], size: usize, least: usize, reach: u32) -> Vec<u32> {
        // For each bin: its weight, later the weight of one copy; and the fraction of a copy carried so far.
        let mut shares = vec![(0.0, 0.0); bins.iter().max().map_or(0, |&last| last as usize + 1)];
        bins.iter().zip(&self.weights).for_each(|(&bin, weight)| shares[bin as usize].0 += weight);
        let copies = (size / shares.iter().filter(|share| share.0 > 0.0).count()).max(least) as f64;
        for share in shares.iter_mut().filter(|share| share.0 > 0.0) {
            *share = ((share.0 / copies).max(f64::MIN_POSITIVE), self.streams.spare[0].random());
        }
        let (mut parents, mut weights) = (Vec::with_capacity(size), Vec::with_capacity(size));
        for (parent, (&bin, weight)) in bins.iter().zip(&self.weights).enumerate() {
            let (each, carried) = &mut shares[bin as usize];
            *carried += weight / *each;
            while *carried >= 1.0 {
                *carried -= 1.0;
                parents.push(parent as u32);
                weights.push(*each);
            }
        }
        let ordinary = parents.len();
        for copy in (self.streams.spare[0].random_range(0..EVERY)..ordinary).step_by(EVERY).filter(|_| reach > 0) {
            parents.push(parents[copy]);
            weights.push(weights[copy]);
        }
        (self.scouts, self.reach) = (parents.len() - ordinary, reach);
        let words = self.states.len() / self.weights.len().div_ceil(LANES);
        let mut states = Vec::with_capacity(parents.len().div_ceil(LANES) * words);
        for vector in parents.chunks(LANES) {
            let from: [usize; LANES] = std::array::from_fn(|lane| vector[lane.min(vector.len() - 1)] as usize);
            let word =
                |index: usize| Word(from.map(|parent| self.states[parent / LANES * words + index].0[parent % LANES]));
            states.extend((0..words).map(word));
        }
        (self.states, self.weights) = (states, weights);
        parents
    }
}
