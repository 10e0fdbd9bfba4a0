//! Sixteen replications that run together, with their counts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::simulator::{Counting, Running, Simulator};
use crate::sim::measure::Runaway;
use crate::sim::sampling::Seeds;
use crate::sim::vector::{LANES, Width, Word};
use crate::stats::{Replication, Watch};

pub(crate) struct Group {
    pub(crate) index: usize,
    pub(crate) clock: u64,
    pub(crate) tallies: Vec<Replication>,
    running: Box<dyn Running>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct SavedGroup {
    clock: u64,
    tallies: Vec<Replication>,
    state: Value,
}

impl Group {
    pub(crate) fn start(
        simulator: &Arc<dyn Simulator>,
        seeds: Seeds,
        index: usize,
        watch: &Watch,
    ) -> Self {
        Self {
            index,
            clock: 0,
            tallies: vec![watch.blank(); LANES],
            running: simulator.clone().start(seeds, index, watch),
        }
    }

    pub(crate) fn advance(
        &mut self,
        slots: u64,
        watch: &Watch,
        width: Width,
    ) -> Result<(), Runaway> {
        self.running.advance(
            self.clock,
            slots,
            Counting {
                watch,
                tallies: &mut self.tallies,
                width,
            },
        )?;
        self.tallies
            .iter_mut()
            .for_each(|tally| tally.slots += slots);
        self.clock += slots;
        Ok(())
    }

    pub(crate) fn forget(&mut self, watch: &Watch) {
        self.tallies.fill(watch.blank());
    }

    pub(crate) fn contents(&self) -> Vec<Word> {
        self.running.contents()
    }

    pub(crate) fn save(&self) -> serde_json::Result<SavedGroup> {
        Ok(SavedGroup {
            clock: self.clock,
            tallies: self.tallies.clone(),
            state: self.running.save()?,
        })
    }

    pub(crate) fn restore(&mut self, saved: &SavedGroup) -> serde_json::Result<()> {
        self.clock = saved.clock;
        self.tallies = saved.tallies.clone();
        self.running.restore(&saved.state)
    }
}
