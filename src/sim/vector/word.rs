//! Sixteen lanes as scalar code sees them.

use serde::{Deserialize, Serialize};

pub(crate) const LANES: usize = 16;

/// One 32-bit value of each lane, in memory.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Serialize)]
#[repr(align(64))]
pub(crate) struct Word(pub(crate) [u32; LANES]);

/// The lanes of a mask, for scalar code to visit.
#[derive(Clone)]
pub(crate) struct LaneSet(pub(crate) u16);

impl LaneSet {
    pub(crate) fn of(lanes: [bool; LANES]) -> Self {
        Self(
            lanes
                .iter()
                .rev()
                .fold(0, |bits, &lane| bits << 1 | u16::from(lane)),
        )
    }
}

impl Iterator for LaneSet {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lane = (self.0 != 0).then_some(self.0.trailing_zeros() as usize % LANES)?;
        self.0 &= self.0 - 1;
        Some(lane)
    }
}
