//! The reasoning about zeros that all kinds share.

use crate::model::{Capacity, Quantity};

pub(crate) struct Bounds {
    pub(crate) can_lose: bool,
    /// Every unit leaves in the slot that it came in.
    pub(crate) never_queues: bool,
    /// Of each buffer, and the buffers that count as one content.
    pub(crate) capacity: Capacity,
    pub(crate) buffers: usize,
}

impl Bounds {
    /// For one buffer that loses units only when it is full.
    pub(crate) fn of_buffer(capacity: Capacity, never_queues: bool) -> Self {
        Self {
            can_lose: capacity.is_some(),
            never_queues,
            capacity,
            buffers: 1,
        }
    }

    pub(crate) fn make_zero(&self, quantity: Quantity) -> bool {
        match quantity {
            Quantity::Loss | Quantity::BatchLoss => self.never_queues || !self.can_lose,
            Quantity::ContentTail(k) => {
                (k >= 1 && self.never_queues)
                    || self
                        .capacity
                        .is_some_and(|capacity| k >= u64::from(capacity) * self.buffers as u64)
            }
            Quantity::MeanWait | Quantity::VarWait | Quantity::WaitTail(_) => self.never_queues,
            _ => false,
        }
    }
}
