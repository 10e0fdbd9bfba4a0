//! Slot rules as an enumerated chain. `paths` runs them on all outcomes of their draws at once, with `queues` for the units and
//! `outcomes` for the draws. `figures` reads the metrics off the steady state, and `waits` follows a tagged unit.

mod figures;
mod flows;
mod layout;
mod outcomes;
mod paths;
mod queues;
mod waits;

use crate::analysis::chain::{
    Accuracy, Dimension, Enumerable, MOST_STATES, Weighted, joint_opening, steady_state, too_large,
};
use crate::analysis::numerics::Solved;
use crate::analysis::request::Request;
use crate::analysis::solve::Solve;
use crate::analysis::stability::Stability;
use crate::model::{Custom, Instruction, Metric, Op, Quantity, Term, Way};
use paths::{Paths, Watching};

/// The sources may start in so many joint states.
const MOST_OPENINGS: f64 = 1e5;

impl Solve for Custom {
    fn solve(&self, request: &mut Request<'_>) {
        let variables = self.watched_variables(request.metrics);
        let schedule = self.program.schedule(&variables);
        let mut fault = None;
        let solved = Accuracy::deepen(request, |accuracy| {
            let mut paths = Paths::new(self, &schedule, accuracy.cut(), request.cancel)?;
            let solved = steady_state(&mut paths, accuracy, request).and_then(|steady| {
                let mut solution =
                    figures::of_steady_state(&mut paths, &steady, &variables, request)?;
                let timed = waits::add_waits(&mut paths, &steady, &mut solution, accuracy, request);
                solution.floor =
                    accuracy.floor(paths.outcomes.is_cut || timed == Ok(true), &steady);
                solution.gap = timed.err().map(|why| format!("waits: {why}"));
                Ok(solution)
            });
            fault = fault.take().or(paths.fault);
            solved
        });
        match fault {
            Some(fault) => request.fail(fault),
            None => request.exact("chain", solved),
        }
    }

    fn offered(&self) -> Option<f64> {
        None
    }

    fn stability(&self) -> Stability {
        Stability::Unknown
    }

    fn is_zero(&self, metric: &Metric) -> bool {
        let members = || self.members(metric.part);
        let variable = metric.part.and_then(|part| {
            self.program
                .variables
                .get(part.checked_sub(self.first_variable())?)
        });
        let extent = variable.and_then(|variable| self.program.extent(variable.value));
        match metric.quantity {
            Quantity::Loss => {
                let loses = |instruction: &Instruction| match &instruction.op {
                    Op::Add(queue, _, limit) if *limit != Term::Whole(i32::MAX) => {
                        members().any(|member| queue.choices.contains(&member))
                    }
                    Op::Take(queue, _, Way::Drop) => {
                        members().any(|member| queue.choices.contains(&member))
                    }
                    _ => false,
                };
                members().all(|queue| self.queues.items[queue].is_none())
                    && !self.program.instructions.iter().any(loses)
            }
            Quantity::ContentTail(k) => members()
                .map(|queue| self.queues.items[queue].map(u64::from))
                .sum::<Option<u64>>()
                .is_some_and(|most| most <= k),
            Quantity::TailOf(level) => extent.is_some_and(|[_, most]| most as f64 <= level),
            _ => false,
        }
    }
}

impl Enumerable for Paths<'_> {
    fn opening(&mut self) -> Solved<Weighted> {
        let sources = || {
            self.layout
                .sources
                .iter()
                .map(|&source| &self.outcomes.sources[source].shares[..])
        };
        let joint: f64 = sources().map(|shares| shares.len() as f64).product();
        if joint > MOST_OPENINGS {
            return Err(too_large(joint, false));
        }
        let mut first = vec![0; self.layout.first_variable()];
        first.extend(
            self.layout
                .variables
                .iter()
                .map(|&index| self.model.state.items[index]),
        );
        Ok(joint_opening(&first, sources()))
    }

    fn step(&mut self, state: &[i32], to: &mut dyn FnMut(&[i32], f64)) -> Solved<()> {
        self.run(state, Watching::Nothing)?;
        self.ends()
            .for_each(|(row, chance)| to(&row[..state.len()], chance));
        Ok(())
    }

    fn spent(&self) -> f64 {
        self.share_of_work()
    }

    fn dimensions(&self) -> Vec<Dimension> {
        let Custom { queues, state, .. } = self.model;
        let contents = queues
            .names
            .iter()
            .zip(&queues.items)
            .map(|(name, &capacity)| Dimension {
                name: format!("the queue `{name}`"),
                capacity,
            });
        let ages = self.layout.aged.iter().map(|&queue| Dimension {
            name: format!("the age in `{}`", queues.names[queue]),
            capacity: None,
        });
        let variables = self.layout.variables.iter().map(|&index| {
            let [low, high] = self.model.program.state_extents[index]
                .map(|end| end.abs_diff(state.items[index].into()));
            let capacity = Some(low.max(high))
                .filter(|&reach| reach < MOST_STATES as u64)
                .map(|reach| reach as u32);
            Dimension {
                name: format!("the variable `{}`", state.names[index]),
                capacity,
            }
        });
        contents.chain(ages).chain(variables).collect()
    }

    /// A variable's size is its distance from its start.
    fn sizes(&self, state: &[i32], sizes: &mut [u32]) {
        let first_variable = self.layout.first_variable();
        for (place, (size, &word)) in sizes.iter_mut().zip(state).enumerate() {
            *size = match place.checked_sub(first_variable) {
                Some(variable) => {
                    word.abs_diff(self.model.state.items[self.layout.variables[variable]])
                }
                None if place < self.layout.queues => word as u32,
                None => self
                    .ages
                    .get(word as usize)
                    .iter()
                    .copied()
                    .max()
                    .unwrap_or(0) as u32,
            };
        }
    }

    fn lowered(&self, state: &[i32], tops: &[u32]) -> Vec<i32> {
        let mut lowered = state.to_vec();
        let layout = &self.layout;
        (0..layout.queues).for_each(|queue| lowered[queue] = state[queue].min(tops[queue] as i32));
        for (place, &queue) in (layout.queues..).zip(&layout.aged) {
            let kept = &self.ages.get(state[place] as usize)[..lowered[queue] as usize];
            let ages: Vec<i32> = kept
                .iter()
                .map(|&age| age.min(tops[place] as i32))
                .collect();
            // Ages that no path has had make a state that is not reached.
            lowered[place] = self.ages.find(&ages).map_or(-1, |number| number as i32);
        }
        for (place, &index) in (layout.first_variable()..).zip(&layout.variables) {
            let start = self.model.state.items[index];
            lowered[place] = state[place].clamp(
                start.saturating_sub_unsigned(tops[place]),
                start.saturating_add_unsigned(tops[place]),
            );
        }
        lowered
    }
}
