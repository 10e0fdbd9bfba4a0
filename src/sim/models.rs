//! What one slot does, for each model.

pub(super) mod batch_queue;
pub(super) mod batch_transient;
pub(super) mod bulk;
mod fabric;
pub(super) mod frame;
pub(super) mod input_fifo;
mod inputs;
mod knockout;
pub(super) mod output_fifos;
mod pile_up;
pub(super) mod polling;
pub(super) mod scheduler;
pub(super) mod shared_memory;
pub(super) mod srm;
pub(super) mod two_output;
pub(super) mod voq;

use super::engine::{Feed, Word};

/// The summed state of sources that are alike, and the number of values that it can take.
fn summed_state(feed: &Feed, states: &[Word], lane: usize) -> (u32, u32) {
    if feed.states() == 1 {
        return (0, 1);
    }
    let most = feed.states() - 1;
    (states.iter().map(|state| state.0[lane].min(most)).sum(), states.len() as u32 * most + 1)
}
