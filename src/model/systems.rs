//! A file for each kind of system: its parameters, and the metrics that it has.

mod batch_queue;
mod bulk;
mod crossbar;
mod custom;
mod frame;
mod polling;
mod queue;
mod srm;
mod two_output;

pub(crate) use batch_queue::{Admission, BatchDistributions, BatchQueue, Transient};
pub(crate) use bulk::{Bulk, Order};
pub(crate) use crossbar::{Crossbar, Destinations, Queueing, Scheduler, Voq};
pub(crate) use custom::{Custom, Declared};
pub(crate) use frame::Frame;
pub(crate) use polling::Polling;
pub(crate) use queue::{Discipline, Queue};
pub(crate) use srm::Srm;
pub(crate) use two_output::{Buffering, Classes, TwoOutput};
