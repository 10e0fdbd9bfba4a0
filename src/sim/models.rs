//! What one slot does, for each model.

mod batch_by_batch;
pub(super) mod batch_queue;
pub(super) mod batch_transient;
mod batches;
pub(super) mod bulk;
mod fabric;
pub(super) mod frame;
pub(super) mod input_fifo;
mod inputs;
mod knockout;
pub(super) mod output_fifos;

pub(super) mod polling;
pub(super) mod scheduler;
pub(super) mod shared_memory;
pub(super) mod srm;
pub(super) mod two_output;
pub(super) mod voq;
