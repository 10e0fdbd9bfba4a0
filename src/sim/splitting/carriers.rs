//! Sixteen plain replications, warmed up, from which ensembles take their starting states at the start of a frame.

use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

use crate::sim::run::{Control, Halt, Job, chunk};
use crate::sim::sampling::Streams;
use crate::sim::vector::{LANES, Word};
use super::course::Course;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Carriers {
    pub(crate) state: Vec<Word>,
    pub(crate) streams: Streams,
    pub(crate) clock: u64,
}

impl Carriers {
    pub(crate) fn new(
        course: &Course<'_>,
        mut streams: Streams,
        warmup: u64,
        control: &dyn Control,
    ) -> Result<Self, Halt> {
        let mut carriers = Self {
            state: course.kernel.fresh(&mut streams, 0),
            streams,
            clock: 0,
        };
        let end = ((warmup as f64 / course.pace) as u64).next_multiple_of(course.frame());
        while carriers.clock < end {
            carriers.advance(
                course,
                (end - carriers.clock).min(chunk(course.shape.cost * LANES as f64)),
            );
            control.poll()?;
        }
        Ok(carriers)
    }

    pub(crate) fn advance(&mut self, course: &Course<'_>, slots: u64) {
        let totals = &mut Default::default();
        let followed = &mut Default::default();
        course.kernel.run(Job::new(
            &mut self.state,
            &mut self.streams,
            totals,
            followed,
            self.clock..self.clock + slots,
            course.width,
        ));
        self.clock += slots;
    }

    /// For choices that are not the model's.
    pub(crate) fn rng(&mut self) -> &mut Pcg32 {
        &mut self.streams.spare[0]
    }
}
