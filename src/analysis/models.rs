//! The methods of each kind of system. `bulk` is the shortest.

mod batch_queue;
mod bulk;
mod crossbar;
mod custom;
mod frame;
mod polling;
mod queue;
mod srm;
mod two_output;
