//! The second witness: it moves units by each system's own rules. It never imports the solvers.

mod engine;
mod models;
mod replay;

use std::sync::Arc;

pub(crate) use engine::{
    Control, Counted, Halt, Length, Plan, Recorder, Runaway, Saved, Settings, Shape, Simulation, Simulator, Splitting,
    Stepped, Width, stepped,
};
pub(crate) use replay::replay;

use crate::model::{Buffering, Queueing, Scheduler, System};
use engine::on_lanes;
use models::shared_memory::SharedMemory;
use models::{
    batch_queue, batch_transient, bulk, frame, input_fifo, output_fifos, polling, scheduler, srm, two_output, voq,
};

/// The simulator of a system that is not fed by a trace.
pub(crate) fn simulator(system: &System) -> Arc<dyn Simulator> {
    match system {
        System::Crossbar(model) => match model.queueing {
            Queueing::Output | Queueing::Knockout { .. } => on_lanes(output_fifos::Switch::new(model)),
            Queueing::Shared => on_lanes(SharedMemory::new(model)),
            Queueing::Input => stepped(input_fifo::Switch::new(model)),
            Queueing::Voq { scheduler: Scheduler::Islip, iterations } => {
                stepped(voq::Switch::<scheduler::Islip>::new(model, iterations))
            }
            Queueing::Voq { scheduler: Scheduler::Pim, iterations } => {
                stepped(voq::Switch::<scheduler::Pim>::new(model, iterations))
            }
        },
        System::BatchQueue(model) => match &model.transient {
            Some(transient) => on_lanes(batch_transient::Trial::new(model, transient)),
            None => on_lanes(batch_queue::Queue::new(model)),
        },
        System::Frame(model) => on_lanes(frame::Multiplexer::new(model)),
        System::TwoOutput(model) => match model.buffer {
            Buffering::Common => on_lanes(two_output::Common::new(model)),
            Buffering::Individual => on_lanes(two_output::Individual::new(model)),
        },
        System::Bulk(model) => stepped(bulk::Server::new(model)),
        System::Polling(model) => on_lanes(polling::Outlet::new(model)),
        System::Srm(model) => on_lanes(srm::Network::new(model)),
    }
}
