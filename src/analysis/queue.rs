//! The chain of content and phase, shared by every model that is one FIFO fed slot by slot.
//!
//! The chain is observed once a frame, before the first slot's arrivals. Its phase is that of the sources and,
//! where two outputs share the buffer, the class at the head.

use super::band::{self, Row};
use super::inflow::{Inflow, Move};
use super::iterate::Convergence;
use super::solution::{CUT_TO_FLOOR, LAST_CUT, Request, add_scaled, underflow_floor};
use super::{Solution, Solved};
use crate::model::{Capacity, Classes, sums_from};

/// Multiplications allowed for following slots.
const MOST_WORK: f64 = 1.5e10;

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
    fn empty(low: usize, phases: usize) -> Self {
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
    fn flat(&self) -> Vec<f64> {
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

    fn sending_slots(&self) -> usize {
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

    /// The slot's rules with moves under `cut` dropped and content kept at or below `top`.
    pub(super) fn stepper(&self, cut: f64, top: usize) -> Stepper<'_> {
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
        let capacity = self.capacity.map_or(usize::MAX, |capacity| capacity as usize);
        let reach = self.stepper(cut, capacity).reach();
        let mut top = capacity.min(64 + 2 * reach + self.sending_slots());
        loop {
            if top.saturating_mul(self.slots.len()) / self.sending_slots() > band::MOST_ENTRIES / 8 {
                return Err("its chain is too large: waits of over five million slots would count".into());
            }
            let stepper = self.stepper(cut, top);
            let start = stepper.stationary()?;
            match higher_top(&start.contents(), top, cut) {
                Some(higher) if top < capacity => top = higher.min(capacity),
                _ => {
                    let mut solution = stepper.figures(start, request);
                    let dropped = cut > LAST_CUT;
                    let floor =
                        if dropped { cut * CUT_TO_FLOOR } else { underflow_floor(solution.whole.content.as_ref()) };
                    solution.floor = floor;
                    return Ok(solution);
                }
            }
        }
    }
}

/// `None` if the law has died out well below `top`; else a top by which, at its present decay, it will have.
pub(super) fn higher_top(law: &[f64], top: usize, cut: f64) -> Option<usize> {
    let mass_from = |level: usize| law.iter().skip(level).sum::<f64>();
    let (middle, upper, allowed) = (mass_from(top / 2), mass_from(top / 4 * 3), cut * 1e6);
    let quarters = ((allowed / upper).ln() / (upper / middle).ln()).abs();
    let growth = if upper < 0.2 * middle { (1.2 + quarters / 3.0).min(50.0) } else { 8.0 };
    (upper > allowed).then_some((top as f64 * growth) as usize)
}

pub(super) struct Stepper<'a> {
    pub(super) queue: &'a Queue,
    moves: Vec<Vec<Move>>,
    pub(super) cut: f64,
    pub(super) top: usize,
}

impl Stepper<'_> {
    fn phases(&self) -> usize {
        self.queue.inflows[0].shares.len() * self.queue.heads()
    }

    /// The most units that one slot brings.
    fn reach(&self) -> usize {
        self.moves.iter().flatten().map(|step| step.units.len()).max().unwrap_or(1)
    }

    pub(super) fn arrive(&self, before: &Window, slot: usize) -> Window {
        let (heads, mut after) = (self.queue.heads(), Window::empty(before.low, self.phases()));
        for (step, head) in
            self.moves[self.queue.slots[slot].0].iter().flat_map(|step| (0..heads).map(move |h| (step, h)))
        {
            let weights = &before.phases[step.from * heads + head];
            let (short, long) =
                if weights.len() < step.units.len() { (weights, &step.units) } else { (&step.units, weights) };
            for (shift, &p) in short.iter().enumerate().filter(|&(_, &p)| p > 0.0) {
                add_scaled(&mut after.phases[step.to * heads + head], shift, long, p);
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

    /// One frame on, and whether it went by without meeting an empty or a full buffer.
    fn frame(&self, mut window: Window, work: &mut f64) -> Solved<(Window, Option<usize>)> {
        let per_level = self.moves.iter().flatten().map(|step| step.units.len()).sum::<usize>() as f64;
        let (mut lowest, mut highest) = (window.low, 0);
        for slot in 0..self.queue.slots.len() {
            let live = window.phases.iter().map(Vec::len).sum::<usize>() as f64;
            *work += per_level * live / (self.queue.inflows[0].shares.len() * self.moves.len()) as f64;
            let observed = self.arrive(&window, slot);
            (lowest, highest) = (lowest.min(observed.low), highest.max(observed.low + observed.len()));
            window = self.serve(observed, slot);
        }
        if *work > MOST_WORK {
            return Err("its chain is too large: the frame is too long for these sources".into());
        }
        Ok((window, (lowest >= 2 && highest <= self.top).then_some(highest)))
    }

    fn start(&self) -> Vec<f64> {
        let heads = self.queue.classes.map_or(vec![1.0], |classes| classes.shares().to_vec());
        self.queue.inflows[0].shares.iter().flat_map(|share| heads.iter().map(move |head| share * head)).collect()
    }

    fn stationary(&self) -> Solved<Window> {
        let (phases, mut work) = (self.phases(), 0.0);
        let serving = self.queue.sending_slots() * self.queue.heads();
        // A long frame forgets its past in a few rounds, which cost less than its many distinct rows.
        if let Some(window) = self.by_iteration(serving.min(self.top) * phases / 4, &mut work)? {
            return Ok(window);
        }
        band::check_size((self.top + 1) * phases, serving * phases, self.reach() * phases / 2)?;
        let (mut rows, mut stored) = (Vec::new(), 0);
        // For each phase, a row that met no boundary: its level, the highest content on its way, and the row.
        let mut free: Vec<Option<(usize, usize, Row)>> = vec![None; phases];
        for (level, phase) in (0..=self.top).flat_map(|level| (0..phases).map(move |phase| (level, phase))) {
            if let Some((from, _, row)) =
                free[phase].as_ref().filter(|(from, highest, _)| highest + level - from <= self.top)
            {
                rows.push(Row { start: row.start + (level - from) * phases, chances: row.chances.clone() });
                continue;
            }
            let mut window = Window::empty(level, phases);
            window.phases[phase].push(1.0);
            let (window, highest) = self.frame(window, &mut work)?;
            let row = Row { start: window.low * phases, chances: window.flat().into() };
            stored += row.chances.len();
            if stored > band::MOST_ENTRIES {
                return Err("its chain is too large: its rows do not fit in memory".into());
            }
            free[phase] = highest.map(|highest| (level, highest, row.clone()));
            rows.push(row);
        }
        let law = band::stationary(&rows, &self.start())?;
        let phases = (0..phases).map(|phase| law.iter().skip(phase).step_by(phases).copied().collect()).collect();
        Ok(Window { low: 0, phases })
    }

    fn by_iteration(&self, rounds: usize, work: &mut f64) -> Solved<Option<Window>> {
        if self.queue.slots.len() < 100 {
            return Ok(None);
        }
        let mut window = Window { low: 0, phases: self.start().into_iter().map(|share| vec![share]).collect() };
        let mut convergence = Convergence::new(self.cut * CUT_TO_FLOOR / 1e4);
        for _ in 0..rounds {
            window = self.frame(window, work)?.0;
            if convergence.reached([vec![0.0; window.low * self.phases()], window.flat()].concat()) {
                return Ok(Some(window));
            }
        }
        Ok(None)
    }
}
