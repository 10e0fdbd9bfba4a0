//! A model that runs on lanes where that is enough, and else follows its packets one replication at a time.

use std::sync::Arc;

use serde_json::Value;

use super::shape::Shape;
use super::simulator::{Counting, Running, Simulator};
use crate::sim::measure::{Extremes, Runaway};
use crate::sim::sampling::Seeds;
use crate::sim::vector::{LANES, Word};
use crate::stats::Watch;

/// `on_lanes` is asked neither for parts nor for the waits of single packets.
pub(crate) fn either(
    on_lanes: Arc<dyn Simulator>,
    stepped: Arc<dyn Simulator>,
) -> Arc<dyn Simulator> {
    Arc::new(Either { on_lanes, stepped })
}

struct Either {
    on_lanes: Arc<dyn Simulator>,
    stepped: Arc<dyn Simulator>,
}

impl Simulator for Either {
    fn shape(&self) -> &Shape {
        self.on_lanes.shape()
    }

    fn extremes(&self, part: Option<usize>) -> Extremes {
        self.stepped.extremes(part)
    }

    fn start(self: Arc<Self>, seeds: Seeds, group: usize, watch: &Watch) -> Box<dyn Running> {
        if watch.waits || !watch.parts.is_empty() {
            return self.stepped.clone().start(seeds, group, watch);
        }
        let running = self.on_lanes.clone().start(seeds, group, watch);
        let watch = watch.clone();
        let start_stepped = Box::new(move || self.stepped.clone().start(seeds, group, &watch));
        Box::new(Revocable {
            running,
            start_stepped,
        })
    }
}

/// Runs on lanes, unless it is given a checkpoint whose packets were followed. Those of format 1 all are.
struct Revocable {
    running: Box<dyn Running>,
    start_stepped: Box<dyn Fn() -> Box<dyn Running> + Send + Sync>,
}

impl Running for Revocable {
    fn advance(&mut self, clock: u64, slots: u64, counting: Counting<'_>) -> Result<(), Runaway> {
        self.running.advance(clock, slots, counting)
    }

    fn contents(&self) -> Vec<Word> {
        self.running.contents()
    }

    fn save(&self) -> serde_json::Result<Value> {
        self.running.save()
    }

    fn restore(&mut self, saved: &Value) -> serde_json::Result<()> {
        let has_a_state_for_each_replication =
            saved.as_array().is_some_and(|states| states.len() == LANES);
        if has_a_state_for_each_replication {
            self.running = (self.start_stepped)();
        }
        self.running.restore(saved)
    }
}
