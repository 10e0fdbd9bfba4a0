//! What one slot does, for each kind of system. `frame` is the plainest.

mod batch_queue;
mod bulk;
mod crossbar;
mod custom;
mod frame;
mod polling;
mod queue;
mod srm;
mod two_output;
