//! Passes of a trace through a system, from empty.
//!
//! If nothing else is random, one pass gives facts about the trace, with no interval. Else each replication is a pass.

use std::sync::Arc;

use rand_pcg::Pcg32;
use rayon::prelude::*;

use super::measure::{Recorder, Runaway};
use super::run::{Control, Group, Halt, Simulation, Simulator, chunk, group_count};
use super::sampling::Seeds;
use super::vector::Width;
use crate::model::{Metric, Settings, SlotCounts};
use crate::stats::{
    Estimate, Estimator, Histogram, Levels, Reading, Replication, Sample, Unseen, Watch,
};

/// The slots with arrivals between two chances to stop.
const BETWEEN_POLLS: usize = 1 << 16;

pub(crate) trait Replay: Sync {
    fn trace(&self) -> &SlotCounts;

    fn reading(&self) -> Reading;

    fn is_random(&self) -> bool;

    fn start(&self, rng: Pcg32) -> Box<dyn Pass + '_>;
}

/// One pass. It stands before the arrivals of a slot, or among them.
pub(crate) trait Pass {
    fn arrive(&mut self, units: u32, recorder: &mut Recorder<'_>) -> Result<(), Runaway>;

    /// Observes and serves up to slot `end`. An empty stretch is counted at once, however long it is.
    fn run_to(&mut self, end: u64, recorder: &mut Recorder<'_>);

    /// Counts the waits of the units that are still held, if it has not yet done so.
    fn drain(&mut self, _recorder: &mut Recorder<'_>) {}
}

/// What is asked of the passes.
pub(crate) struct Passes<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) point: &'a str,
    pub(crate) metrics: &'a [Metric],
    pub(crate) with_distributions: bool,
    pub(crate) levels: Levels,
    pub(crate) control: &'a dyn Control,
}

impl Passes<'_> {
    pub(crate) fn run(&self, replay: &dyn Replay) -> Result<Simulation, Halt> {
        let reading = replay.reading();
        let mut watch = Watch::default();
        watch.waits = true;
        watch.content_distribution = true;
        self.metrics
            .iter()
            .for_each(|metric| watch.include(metric, &reading));
        let seeds = Seeds::new(self.settings.seed, self.point).purpose("passes");
        let count = if replay.is_random() {
            self.settings.replications
        } else {
            1
        };
        let pass = |index| self.pass(replay, &watch, seeds.stream(index));
        let passes: Vec<Replication> = (0..count)
            .into_par_iter()
            .map(pass)
            .collect::<Result<_, _>>()?;
        let averaged = replay.is_random().then_some("the service is random");
        Ok(self.read(&passes, &watch, &reading, averaged))
    }

    /// For a switch, whose own simulator draws from the traces. Waits cover the units that leave within them.
    pub(crate) fn run_through(
        &self,
        simulator: &Arc<dyn Simulator>,
        slots: u64,
        width: Width,
    ) -> Result<Simulation, Halt> {
        let shape = simulator.shape();
        let mut watch = shape.watch(self.metrics, self.with_distributions);
        watch.waits |= self.with_distributions
            || self
                .metrics
                .iter()
                .any(|metric| metric.quantity.is_of_wait());
        let seeds = Seeds::new(self.settings.seed, self.point).purpose("passes");
        let mut groups: Vec<Group> = (0..group_count(self.settings))
            .map(|index| Group::start(simulator, seeds, index, &watch))
            .collect();
        let longest = chunk(shape.cost_with(&watch) * self.settings.replications as f64);
        while groups[0].clock < slots {
            let stretch = longest.min(slots - groups[0].clock);
            groups
                .par_iter_mut()
                .with_max_len(1)
                .try_for_each(|group| group.advance(stretch, &watch, width))?;
            if !self
                .control
                .proceed(groups[0].clock as f64 / slots as f64, None)
            {
                return Err(Halt::Stopped);
            }
        }
        let passes: Vec<Replication> = groups
            .into_iter()
            .flat_map(|group| group.tallies)
            .take(self.settings.replications)
            .collect();
        let mut simulation = self.read(
            &passes,
            &watch,
            &shape.reading,
            Some("each cell draws its output"),
        );
        for (estimate, metric) in simulation.estimates.iter_mut().zip(self.metrics) {
            let is_zero = simulator
                .extremes(metric.part)
                .make_zero(shape.reading.counted(metric.quantity).0);
            if let Some(zero) = estimate
                .as_mut()
                .filter(|estimate| is_zero && estimate.value == 0.0)
            {
                *zero = Estimate {
                    interval: [0.0; 2],
                    widened: [0.0; 2],
                    doubt: None,
                    ..*zero
                };
            }
        }
        Ok(simulation)
    }

    /// `averaged` says what is random, if anything is.
    fn read(
        &self,
        passes: &[Replication],
        watch: &Watch,
        reading: &Reading,
        averaged: Option<&str>,
    ) -> Simulation {
        let sample = Sample {
            replications: passes.iter().collect(),
            watch,
            reading,
            memory: 1.0,
            unseen: &Unseen::default(),
            levels: self.levels,
        };
        let read = |metric| {
            let estimate = sample.estimate(metric)?;
            let exactly = [estimate.value; 2];
            let fact = Estimate {
                interval: exactly,
                widened: exactly,
                doubt: None,
                estimator: Estimator::Replay,
                ..estimate
            };
            Some(if averaged.is_some() { estimate } else { fact })
        };
        let distribution = |of| {
            if self.with_distributions {
                sample.distribution(of)
            } else {
                Vec::new()
            }
        };
        let note = |cause| {
            format!(
                "{cause}, so each replication is one pass over the trace, from empty: these are means for this trace, not a steady state"
            )
        };
        Simulation {
            estimates: self.metrics.iter().map(read).collect(),
            content_distribution: distribution(Histogram::Content),
            wait_distribution: distribution(Histogram::Wait),
            notes: Vec::from_iter(averaged.map(note)),
            warmup: 0,
        }
    }

    fn pass(&self, replay: &dyn Replay, watch: &Watch, rng: Pcg32) -> Result<Replication, Halt> {
        let trace = replay.trace();
        let mut tallies = watch.blank();
        let recorder = &mut Recorder {
            watch,
            tallies: &mut tallies,
        };
        let mut pass = replay.start(rng);
        for (index, (slot, units)) in trace.arrivals().enumerate() {
            if index % BETWEEN_POLLS == 0 {
                self.control.poll()?;
            }
            pass.run_to(slot, recorder);
            pass.arrive(units, recorder)?;
        }
        pass.run_to(trace.slots, recorder);
        pass.drain(recorder);
        // Every slot counts as a batch.
        tallies.whole.batches = trace.slots;
        tallies.slots = trace.slots;
        Ok(tallies)
    }
}
