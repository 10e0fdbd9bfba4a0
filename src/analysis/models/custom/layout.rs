//! Where a path keeps what.
//!
//! A path is a row of words. First comes the state: each queue's content, the ages of the queues that need them, the variables
//! that matter, and the states of the sources. Then come the tagged unit and the program's results.

use crate::model::{Custom, Op, Schedule, Way};
use crate::support::lists::distinct;

pub(super) struct RowLayout {
    pub(super) queues: usize,
    /// The queues whose units' ages the rules can come to read.
    pub(super) aged: Vec<usize>,
    pub(super) variables: Vec<usize>,
    pub(super) sources: Vec<usize>,
    /// The tagged unit's queue, counted from 1, or one of the marks below; and after it the units ahead of that unit.
    pub(super) tag: usize,
    pub(super) first_result: usize,
    pub(super) width: usize,
}

pub(super) const UNTAGGED: i32 = 0;
pub(super) const HAS_LEFT: i32 = -1;
pub(super) const IS_LOST: i32 = -2;
/// In place of a tag: the system was observed empty.
pub(super) const WAS_EMPTY: i32 = -3;

impl RowLayout {
    pub(super) fn new(model: &Custom, schedule: &Schedule) -> Self {
        let ops = || {
            schedule
                .steps
                .iter()
                .map(|&(index, _)| &model.program.instructions[index].op)
        };
        let mut aged: Vec<usize> = distinct(ops().filter_map(|op| {
            if let Op::Age(queue) = op {
                Some(*queue)
            } else {
                None
            }
        }));
        let mut done = 0;
        while let Some(&queue) = aged.get(done) {
            let feeding = model
                .program
                .takes()
                .filter(|(_, way)| matches!(way, Way::Move(to) if to.choices.contains(&queue)));
            aged = distinct(
                aged.into_iter()
                    .chain(feeding.flat_map(|(from, _)| from.choices.iter().copied())),
            );
            done += 1;
        }
        let queues = model.queues.items.len();
        let variables: Vec<usize> = (0..model.state.items.len())
            .filter(|&index| schedule.keeps_state[index])
            .collect();
        let sources: Vec<usize> = ops()
            .filter_map(|op| {
                if let Op::Source(source) = op {
                    Some(*source)
                } else {
                    None
                }
            })
            .collect();
        let tag = queues + aged.len() + variables.len() + sources.len();
        Self {
            queues,
            aged,
            variables,
            sources,
            tag,
            first_result: tag + 2,
            width: tag + 2 + schedule.width,
        }
    }

    pub(super) fn first_variable(&self) -> usize {
        self.queues + self.aged.len()
    }

    pub(super) fn ages_of(&self, queue: usize) -> Option<usize> {
        self.aged
            .iter()
            .position(|&other| other == queue)
            .map(|place| self.queues + place)
    }

    pub(super) fn variable(&self, index: usize) -> usize {
        self.first_variable() + self.variables.partition_point(|&other| other < index)
    }

    pub(super) fn source(&self, index: usize) -> usize {
        self.first_variable()
            + self.variables.len()
            + self.sources.partition_point(|&other| other < index)
    }
}
