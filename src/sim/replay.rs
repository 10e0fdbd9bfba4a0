//! Passes of a trace through a system, from empty.
//!
//! If nothing else is random, one pass gives facts about the trace, with no interval. Else each replication is a pass.

use rand_pcg::Pcg32;
use rayon::prelude::*;

use super::measure::{Recorder, Runaway};
use super::run::{Control, Halt, Simulation};
use super::sampling::Seeds;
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
        let sample = Sample {
            replications: passes.iter().collect(),
            watch: &watch,
            reading: &reading,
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
            Some(if replay.is_random() { estimate } else { fact })
        };
        let distribution = |of| {
            if self.with_distributions {
                sample.distribution(of)
            } else {
                Vec::new()
            }
        };
        let averaged = "the service is random, so each replication is one pass over the trace, from empty: these are means for this trace, not a steady state";
        Ok(Simulation {
            estimates: self.metrics.iter().map(read).collect(),
            content_distribution: distribution(Histogram::Content),
            wait_distribution: distribution(Histogram::Wait),
            notes: Vec::from_iter(replay.is_random().then(|| averaged.into())),
            warmup: 0,
        })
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
