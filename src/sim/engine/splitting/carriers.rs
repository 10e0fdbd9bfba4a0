//! Sixteen plain replications, warmed up, from which ensembles take their starting states at the start of a frame.

use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

use super::course::Course;
use crate::sim::engine::lanes::{LANES, Word};
use crate::sim::engine::plan::{Control, Halt, chunk};
use crate::sim::engine::random::Streams;
use crate::sim::engine::slot_loop::Job;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Carriers {
    pub(super) state: Vec<Word>,
    pub(super) streams: Streams,
    pub(super) clock: u64,
}

impl Carriers {
    pub(super) fn new(
        course: &Course<'_>,
        mut streams: Streams,
        warmup: u64,
        control: &dyn Control,
    ) -> Result<Self, Halt> {
        let mut carriers = Self { state: course.kernel.fresh(&mut streams, 0), streams, clock: 0 };
        let end = ((warmup as f64 / course.pace) as u64).next_multiple_of(course.frame());
        while carriers.clock < end {
            carriers.advance(course, (end - carriers.clock).min(chunk(course.shape.cost * LANES as f64)));
            control.poll()?;
        }
        Ok(carriers)
    }

    pub(super) fn advance(&mut self, course: &Course<'_>, slots: u64) {
        let (totals, detail) = (&mut Default::default(), &mut Default::default());
        course.kernel.run(Job::new(
            &mut self.state,
            &mut self.streams,
            totals,
            detail,
            self.clock..self.clock + slots,
            course.width,
        ));
        self.clock += slots;
    }

    /// For choices that are not the model's.
    pub(super) fn rng(&mut self) -> &mut Pcg32 {
        &mut self.streams.spare[0]
    }
}
