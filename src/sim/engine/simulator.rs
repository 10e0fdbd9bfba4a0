//! What the engine knows of a model, and a group of replications of it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::extremes::Extremes;
use super::kernel::Kernel;
use super::lanes::{LANES, Width, Word};
use super::random::Seeds;
use crate::model::{Capacity, Metric, Traffic};
use crate::stats::{Reading, Replication, Watch};

/// The timestamps that one replication may hold.
pub(crate) const MOST_STAMPS: usize = 1 << 18;

/// A capacity as a number. A run is stopped long before an unbounded buffer holds this much.
pub(crate) fn room(capacity: Capacity) -> u32 {
    capacity.unwrap_or(u32::MAX)
}

/// A queue grew past what a run can hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Runaway;

#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub(crate) reading: Reading,
    /// Runs are whole multiples of this many slots.
    pub(crate) period: u64,
    pub(crate) traffic: Traffic,
    /// About how many nanoseconds a slot of one replication takes. Budgets use it, never a clock.
    pub(crate) cost: f64,
    /// Whether mean waits need timestamps, because units leave by other ways than being sent.
    pub(crate) always_timed: bool,
    /// Whether every slot is a fresh trial, which needs no warm-up.
    pub(crate) memoryless: bool,
}

impl Shape {
    pub(crate) fn new(ports: usize, cost: f64, traffic: Traffic) -> Self {
        Self { reading: Reading::slotted(ports), period: 1, traffic, cost, always_timed: false, memoryless: false }
    }

    /// For a model whose queues are FIFOs that each send in every slot.
    pub(crate) fn of_fifos(ports: usize, cost: f64, traffic: Traffic) -> Self {
        let mut shape = Self::new(ports, cost, traffic);
        shape.reading.waits_follow_content = true;
        shape
    }

    /// What a run must count for `metrics`, and for the two laws if they are to be shown.
    pub(crate) fn watch(&self, metrics: &[Metric], with_laws: bool) -> Watch {
        let mut watch = Watch::default();
        metrics.iter().for_each(|metric| watch.include(metric, |time| self.reading.ticks(time)));
        let wait_law = with_laws || metrics.iter().any(|metric| metric.quantity.needs_wait_law());
        let of_units = |metric: &Metric| metric.part.is_some() || (self.always_timed && metric.quantity.is_of_wait());
        watch.waits = metrics.iter().any(of_units) || (wait_law && !self.reading.waits_follow_content);
        watch.content_law |= with_laws || (wait_law && !watch.waits);
        watch
    }

    /// The cost of a slot with the counting that `watch` adds.
    pub(super) fn cost_with(&self, watch: &Watch) -> f64 {
        let per_port = 0.6 * f64::from(watch.content_law) + 14.0 * f64::from(watch.waits);
        self.cost + per_port * self.reading.ports[0] as f64 * if self.always_timed { 3.0 } else { 1.0 }
    }
}

pub(crate) trait Simulator: Send + Sync {
    fn shape(&self) -> &Shape;

    /// The worst that can happen to the whole system, or to a part.
    fn extremes(&self, part: Option<usize>) -> Extremes;

    /// The replications `LANES × group` onwards, at their start.
    fn start(self: Arc<Self>, seeds: Seeds, group: usize, watch: &Watch) -> Box<dyn Running>;

    /// The model as splitting needs it, if it runs on lanes.
    fn kernel(&self) -> Option<&dyn Kernel> {
        None
    }
}

/// The state of a group of replications.
pub(crate) trait Running: Send + Sync {
    /// Runs `slots` slots from `clock` on. The numbers do not depend on how a run is cut into calls.
    fn advance(&mut self, clock: u64, slots: u64, counting: Counting<'_>) -> Result<(), Runaway>;

    /// The content of each queue, if there are several.
    fn contents(&self) -> Vec<Word>;
    fn save(&self) -> serde_json::Result<Value>;

    fn restore(&mut self, saved: &Value) -> serde_json::Result<()>;
}

/// Where and how a stretch of slots is counted.
pub(crate) struct Counting<'a> {
    pub(super) watch: &'a Watch,
    pub(super) tallies: &'a mut [Replication],
    pub(super) width: Width,
}

pub(super) struct Group {
    pub(super) index: usize,
    pub(super) clock: u64,
    pub(super) tallies: Vec<Replication>,
    running: Box<dyn Running>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct SavedGroup {
    clock: u64,
    tallies: Vec<Replication>,
    state: Value,
}

impl Group {
    pub(super) fn start(simulator: &Arc<dyn Simulator>, seeds: Seeds, index: usize, watch: &Watch) -> Self {
        Self {
            index,
            clock: 0,
            tallies: vec![watch.blank(); LANES],
            running: simulator.clone().start(seeds, index, watch),
        }
    }

    pub(super) fn advance(&mut self, slots: u64, watch: &Watch, width: Width) -> Result<(), Runaway> {
        self.running.advance(self.clock, slots, Counting { watch, tallies: &mut self.tallies, width })?;
        self.tallies.iter_mut().for_each(|tally| tally.slots += slots);
        self.clock += slots;
        Ok(())
    }

    pub(super) fn forget(&mut self, watch: &Watch) {
        self.tallies.fill(watch.blank());
    }

    pub(super) fn contents(&self) -> Vec<Word> {
        self.running.contents()
    }

    pub(super) fn save(&self) -> serde_json::Result<SavedGroup> {
        Ok(SavedGroup { clock: self.clock, tallies: self.tallies.clone(), state: self.running.save()? })
    }

    pub(super) fn restore(&mut self, saved: &SavedGroup) -> serde_json::Result<()> {
        (self.clock, self.tallies) = (saved.clock, saved.tallies.clone());
        self.running.restore(&saved.state)
    }
}
