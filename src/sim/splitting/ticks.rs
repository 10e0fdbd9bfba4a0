//! The times at which an ensemble's copies are redrawn.
//!
//! They fall on the same slots of every frame. A cell then knows its slot exactly, and what is counted between cells
//! keeps true time.

use serde::{Deserialize, Serialize};

/// The most ticks in a frame.
pub(crate) const MOST_IN_A_FRAME: u64 = 32;

/// `count` ticks, as evenly spaced as whole beats allow, take `beats` beats of `beat` slots: a whole number of frames.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(crate) struct Ticks {
    pub(crate) count: u64,
    beats: u64,
    beat: u64,
}

impl Ticks {
    /// About `stride` slots apart, for a `frame` that is a whole number of beats.
    pub(crate) fn new(stride: u64, frame: u64, beat: u64) -> Self {
        let count = (frame / stride.max(beat)).clamp(1, MOST_IN_A_FRAME);
        Self {
            count,
            beats: frame / beat * (stride / frame).max(1),
            beat,
        }
    }

    /// The slots before a tick.
    pub(crate) fn clock(self, tick: u64) -> u64 {
        self.beat * (tick * self.beats).div_ceil(self.count)
    }

    /// The mean number of slots from one to the next.
    pub(crate) fn stride(self) -> f64 {
        (self.beat * self.beats) as f64 / self.count as f64
    }
}
