//! How much a run can hold.

use crate::model::Capacity;

/// The timestamps that one replication may hold.
pub(crate) const MOST_STAMPS: usize = 1 << 18;

/// A replication that holds about this much ends the run.
pub(crate) const MOST_CONTENT: u32 = 1 << 26;

/// A capacity as a number. A run is stopped long before an unbounded buffer holds this much.
pub(crate) fn room(capacity: Capacity) -> u32 {
    capacity.unwrap_or(u32::MAX)
}

/// A queue grew past what a run can hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Runaway;
