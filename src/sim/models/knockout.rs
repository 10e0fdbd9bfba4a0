//! The knockout switch: output FIFOs, each behind a concentrator that passes only so many cells a slot.

use crate::model::Queueing;
use crate::sim::engine::{Lanes, Simd};

#[derive(Clone, Copy)]
pub(super) struct Concentrator(pub(super) u32);

impl Concentrator {
    /// Plain output FIFOs have one that passes everything.
    pub(super) fn of(queueing: Queueing) -> Self {
        Self(if let Queueing::Knockout { concentrator } = queueing { concentrator } else { u32::MAX })
    }

    #[inline(always)]
    pub(super) fn passes<S: Simd>(self, cells: Lanes<S>) -> Lanes<S> {
        cells.min(self.0)
    }
}
