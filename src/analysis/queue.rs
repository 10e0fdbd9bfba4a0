//! One FIFO fed slot by slot, as every such model shares it: what a slot does to a law of content and phase.
//!
//! The phase is that of the sources and, where two outputs share the buffer, the class at the head.

use fearless_simd::{Level, dispatch};

use super::inflow::{Inflow, Move};
use super::solution::{CUT_TO_FLOOR, LAST_CUT, Request, add_scaled, underflow_floor};
use super::{Solution, Solved, queue_chain};
use crate::model::{Capacity, Classes, sums_from};

pub(super) struct Queue {
    pub(super) inflows: Vec<Inflow>,
    /// For each slot of the frame: the index of its inflow, and whether it serves.
    pub(super) slots: Vec<(usize, bool)>,
    pub(super) capacity: Capacity,
    /// The most units that can join in one slot.
    pub(super) concentrator: usize,
    /// If given, the two eldest units leave together when their classes differ.
    pub(super) classes: Option<Classes>,
}

/// Weights by phase for the contents from `low` on.
#[derive(Clone, Debug)]
pub(super) struct Window {
    pub(super) low: usize,
    pub(super) phases: Vec<Vec<f64>>,
}

impl Window {
    pub(super) fn empty(low: usize, phases: usize) -> Self {
        Self { low, phases: vec![Vec::new(); phases] }
    }

    pub(super) fn len(&self) -> usize {
        self.phases.iter().map(Vec::len).max().unwrap_or(0)
    }

    fn trim(&mut self, cut: f64) {
        for weights in &mut self.phases {
            weights.truncate(weights.iter().rposition(|&p| p > cut).map_or(0, |last| last + 1));
        }
        let first = self.phases.iter().filter_map(|weights| weights.iter().position(|&p| p > cut)).min().unwrap_or(0);
        self.phases.iter_mut().for_each(|weights| drop(weights.drain(..first.min(weights.len()))));
        self.low += first;
    }

    /// The weights in the order of the chain's states, from content `low` on.
    pub(super) fn flat(&self) -> Vec<f64> {
        let at = |level| self.phases.iter().map(move |weights: &Vec<f64>| weights.get(level).copied().unwrap_or(0.0));
        (0..self.len()).flat_map(at).collect()
    }

    /// The law of the content, from 0.
    pub(super) fn contents(&self) -> Vec<f64> {
        let mut law = Vec::new();
        self.phases.iter().for_each(|weights| add_scaled(&mut law, self.low, weights, 1.0));
        law
    }
}

impl Queue {
    /// A FIFO that sends one unit in every slot.
    pub(super) fn plain(inflow: Inflow, capacity: Capacity) -> Self {
        Self { inflows: vec![inflow], slots: vec![(0, true)], capacity, concentrator: usize::MAX, classes: None }
    }

    pub(super) fn sending_slots(&self) -> usize {
        self.slots.iter().filter(|slot| slot.1).count()
    }

    pub(super) fn heads(&self) -> usize {
        if self.classes.is_some() { 2 } else { 1 }
    }

    /// The units that leave, the class then at the head, and the chance of that. An empty queue's head is the class
    /// of the next unit to come.
    pub(super) fn departures(&self, head: usize, content: usize) -> Vec<(usize, usize, f64)> {
        let Some(next) = self.classes.map(Classes::transitions) else { return vec![(content.min(1), 0, 1.0)] };
        let other = 1 - head;
        match content {
            0 => vec![(0, head, 1.0)],
            1 => vec![(1, 0, next[head][0]), (1, 1, next[head][1])],
            _ => {
                let both = |third: usize| (2, third, next[head][other] * next[other][third]);
                vec![(1, head, next[head][head]), both(0), both(1)]
            }
        }
    }

    /// The slot's rules with moves under `cut` dropped.
    pub(super) fn stepper(&self, cut: f64) -> Stepper<'_> {
        let top = self.capacity.map_or(usize::MAX, |capacity| capacity as usize);
        let shorten = |step: &Move| {
            let tails = sums_from(&step.units);
            let mut units = step.units[..tails.partition_point(|&tail| tail > cut)].to_vec();
            let most = self.concentrator.min(top);
            if units.len() > most {
                units.truncate(most + 1);
                units[most] = tails[most];
            }
            (!units.is_empty()).then_some(Move { units, ..*step })
        };
        let moves = self.inflows.iter().map(|inflow| inflow.moves.iter().filter_map(shorten).collect()).collect();
        Stepper { queue: self, moves, cut, top }
    }

    pub(super) fn solve(&self, request: &Request<'_>, cut: f64) -> Solved<Solution> {
        let stepper = self.stepper(cut);
        let mut solution = stepper.figures(queue_chain::stationary(&stepper)?, request);
        solution.floor =
            if cut > LAST_CUT { cut * CUT_TO_FLOOR } else { underflow_floor(solution.whole.content.as_ref()) };
        Ok(solution)
    }
}

pub(super) struct Stepper<'a> {
    pub(super) queue: &'a Queue,
    pub(super) moves: Vec<Vec<Move>>,
    pub(super) cut: f64,
    /// The capacity.
    pub(super) top: usize,
}

impl Stepper<'_> {
    pub(super) fn phases(&self) -> usize {
        self.queue.inflows[0].shares.len() * self.queue.heads()
    }

    /// The most units that one slot brings.
    pub(super) fn reach(&self) -> usize {
        self.moves.iter().flatten().map(|step| step.units.len()).max().unwrap_or(1)
    }

    pub(super) fn arrive(&self, before: &Window, slot: usize) -> Window {
        let (heads, mut after) = (self.queue.heads(), Window::empty(before.low, self.phases()));
        for step in &self.moves[self.queue.slots[slot].0] {
            for head in 0..heads {
                let (weights, sum) =
                    (&before.phases[step.from * heads + head], &mut after.phases[step.to * heads + head]);
                dispatch!(Level::new(), _ => add_products(sum, weights, &step.units, self.cut));
            }
        }
        let full = self.top - after.low;
        for weights in after.phases.iter_mut().filter(|weights| weights.len() > full) {
            weights[full] = weights[full..].iter().rev().sum();
            weights.truncate(full + 1);
        }
        after
    }

    pub(super) fn serve(&self, mut observed: Window, slot: usize) -> Window {
        if self.queue.slots[slot].1 {
            let (heads, low) = (self.queue.heads(), observed.low);
            let mut after = Window::empty(low.saturating_sub(heads), self.phases());
            for (phase, weights) in observed.phases.iter().enumerate() {
                // Contents 0 and 1 have rules of their own; from 2 on all move alike.
                let alike = 2_usize.saturating_sub(low).min(weights.len());
                for (from, to) in (0..alike).map(|index| (index, index + 1)).chain([(alike, weights.len())]) {
                    for (sent, head, p) in
                        self.queue.departures(phase % heads, low + from).into_iter().filter(|_| from < to)
                    {
                        let target = &mut after.phases[phase - phase % heads + head];
                        add_scaled(target, low + from - sent - after.low, &weights[from..to], p);
                    }
                }
            }
            observed = after;
        }
        observed.trim(self.cut);
        observed
    }
}

/// Adds the convolution of `a` and `b` to `sum`, but for the far products that are under `cut`.
// Inlined so that the inner loop compiles for the widest vectors.
#[inline(always)]
fn add_products(sum: &mut Vec<f64>, a: &[f64], b: &[f64], cut: f64) {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    let mut end = long.len();
    for (shift, &p) in short.iter().enumerate().filter(|&(_, &p)| p > 0.0) {
        if shift > 0 && p > short[shift - 1] {
            end = long.len();
        }
        while end > 0 && p * long[end - 1] <= cut {
            end -= 1;
        }
        sum.resize(sum.len().max(shift + end), 0.0);
        for (total, value) in sum[shift..].iter_mut().zip(&long[..end]) {
            *total += p * value;
        }
    }
}
