//! The crossbar. Buffers at the outputs run on lanes (`fabric`); buffers at the inputs follow single cells (`inputs`).

mod fabric;
mod ingress;
mod input_fifos;
mod inputs;
mod output_fifos;
mod scheduler;
mod shared_memory;
mod voq;

use std::sync::Arc;

use crate::model::{Crossbar, Metric, Queueing, Scheduler};
use crate::sim::run::{Simulator, on_lanes, stepped};
use crate::sim::simulate::Simulate;
use input_fifos::InputFifos;
use output_fifos::OutputFifos;
use scheduler::{Ilqf, Islip, MaxSize, MaxWeight, Pim, Rrm};
use shared_memory::SharedMemory;
use voq::VirtualOutputQueues;

impl Simulate for Crossbar {
    fn simulator(&self, _: &[Metric]) -> Arc<dyn Simulator> {
        match self.queueing {
            Queueing::Output | Queueing::Knockout { .. } => on_lanes(OutputFifos::new(self)),
            Queueing::Shared => on_lanes(SharedMemory::new(self)),
            Queueing::Input => stepped(InputFifos::new(self)),
            Queueing::Voq(voq) => match voq.scheduler {
                Scheduler::Islip => stepped(VirtualOutputQueues::<Islip>::new(self, voq)),
                Scheduler::Pim => stepped(VirtualOutputQueues::<Pim>::new(self, voq)),
                Scheduler::Rrm => stepped(VirtualOutputQueues::<Rrm>::new(self, voq)),
                Scheduler::Ilqf => stepped(VirtualOutputQueues::<Ilqf>::new(self, voq)),
                Scheduler::MaxWeight => stepped(VirtualOutputQueues::<MaxWeight>::new(self, voq)),
                Scheduler::MaxSize => stepped(VirtualOutputQueues::<MaxSize>::new(self, voq)),
            },
        }
    }
}
