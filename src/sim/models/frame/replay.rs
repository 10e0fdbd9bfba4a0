//! One pass of a trace through a frame, from empty. Its figures are facts about the trace, with no interval.

use crate::model::{Frame, Metric, SlotCounts};
use crate::sim::measure::Recorder;
use crate::sim::run::Simulation;
use crate::stats::{Estimate, Estimator, Levels, Reading, Sample, Unseen, Watch};

/// A replay has no intervals, but they are worked out on the way to its figures.
const ANY_CONFIDENCE: f64 = 0.95;

struct Pass<'a> {
    pattern: &'a [bool],
    /// The sending slots of one frame.
    sending: Vec<u64>,
    recorder: Recorder<'a>,
    now: u64,
    content: u64,
    was_empty: bool,
    sent: u64,
}

pub(crate) fn replay_trace(
    model: &Frame,
    trace: &SlotCounts,
    metrics: &[Metric],
    with_distributions: bool,
) -> Simulation {
    let reading = Reading::slotted(1);
    let mut watch = Watch::default();
    metrics
        .iter()
        .for_each(|metric| watch.include(metric, |time| reading.ticks(time)));
    watch.waits = true;
    watch.content_distribution = true;
    let mut tallies = watch.blank();
    let sending = (0..)
        .zip(&model.pattern)
        .filter(|&(_, &sends)| sends)
        .map(|(slot, _)| slot)
        .collect();
    let recorder = Recorder {
        watch: &watch,
        tallies: &mut tallies,
    };
    let mut pass = Pass {
        pattern: &model.pattern,
        sending,
        recorder,
        now: 0,
        content: 0,
        was_empty: true,
        sent: 0,
    };
    for (slot, units) in trace.arrivals() {
        pass.run_to(slot);
        pass.arrive(units.into(), model.capacity.map_or(u64::MAX, u64::from));
    }
    pass.run_to(trace.slots);
    // Waits cover every admitted unit, but throughput only those that left within the trace.
    tallies.whole.sent = pass.sent;
    tallies.whole.batches = trace.slots;
    tallies.slots = trace.slots;

    let sample = Sample {
        replications: vec![&tallies],
        watch: &watch,
        reading: &reading,
        memory: 1.0,
        unseen: &Unseen::default(),
        levels: Levels::new(ANY_CONFIDENCE, 1),
    };
    let fact = |metric| {
        let estimate = sample.estimate(metric)?;
        let exactly = [estimate.value; 2];
        Some(Estimate {
            interval: exactly,
            widened: exactly,
            doubt: None,
            estimator: Estimator::Replay,
            ..estimate
        })
    };
    let distribution = |of_wait| {
        if with_distributions {
            sample.distribution(of_wait)
        } else {
            Vec::new()
        }
    };
    Simulation {
        estimates: metrics.iter().map(fact).collect(),
        content_distribution: distribution(false),
        wait_distribution: distribution(true),
        ..Simulation::default()
    }
}

impl Pass<'_> {
    /// In a FIFO a unit's departure is known as it joins: the sending slot that its place in the queue gives it.
    fn arrive(&mut self, units: u64, capacity: u64) {
        let length = self.pattern.len() as u64;
        let count = self.sending.len() as u64;
        let phase = self.now % length;
        let admitted = units.min(capacity - self.content);
        self.recorder.offer(phase as usize, units, admitted);
        // Every slot counts as a batch, which is done at the end.
        self.recorder.batches(0, (admitted < units).into());
        let first = self.sending.partition_point(|&slot| slot < phase) as u64 + self.content;
        for turn in first..first + admitted {
            self.recorder.send(
                phase as usize,
                turn / count * length + self.sending[(turn % count) as usize] - phase,
            );
        }
        self.content += admitted;
    }

    /// Observes and serves up to slot `end`. An empty stretch is counted at once, however long it is.
    fn run_to(&mut self, end: u64) {
        let length = self.pattern.len() as u64;
        while self.now < end && self.content > 0 {
            let phase = (self.now % length) as usize;
            self.recorder
                .observe(phase, self.content, &mut self.was_empty);
            let sent = u64::from(self.pattern[phase]);
            self.content = self.content - sent;
            self.sent = self.sent + sent;
            self.now = self.now + 1;
        }
        if self.now < end {
            let Recorder { watch, tallies } = &mut self.recorder;
            tallies.whole.observe(0, end - self.now, true);
            for (&part, tally) in watch.parts.iter().zip(&mut tallies.parts) {
                let before = |slot: u64| (slot + length - 1 - part as u64) / length;
                tally.observe(0, before(end) - before(self.now), true);
            }
            self.now = end;
            self.was_empty = true;
        }
    }
}
