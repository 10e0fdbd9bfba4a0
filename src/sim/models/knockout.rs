//! The knockout switch: output FIFOs, each behind a concentrator that passes only so many cells a slot.

use super::output_fifos::Entrance;
use crate::sim::engine::{Lanes, Simd};

pub(crate) struct Knockout(pub(crate) u32);

impl Entrance for Knockout {
    #[inline(always)]
    fn passes<S: Simd>(&self, cells: Lanes<S>) -> Lanes<S> {
        cells.min(self.0)
    }
}
