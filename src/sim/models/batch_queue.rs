//! The batch queue: `slot_by_slot` or `gap_by_gap` in the steady state, `batch_by_batch` for splitting, and `transient` from its start.

mod batch_by_batch;
mod batches;
mod gap_by_gap;
mod slot_by_slot;
mod transient;

use std::sync::Arc;

use crate::model::{BatchQueue, Metric};
use crate::sim::run::{Simulator, on_lanes};
use crate::sim::simulate::Simulate;
use slot_by_slot::SlotBySlot;
use transient::FirstBatches;

impl Simulate for BatchQueue {
    fn simulator(&self, _: &[Metric]) -> Arc<dyn Simulator> {
        match &self.transient {
            Some(transient) => on_lanes(FirstBatches::new(self, transient)),
            None => on_lanes(SlotBySlot::new(self)),
        }
    }
}
