//! The vector module: sixteen 32-bit lanes, one for each replication. Start at `lanes`.
//!
//! There are always sixteen, whatever the hardware, so every `width` gives the same numbers. Code that is generic over
//! `Simd` must be `#[inline(always)]` and keep vector work out of closures, or it compiles without the wide instructions.

mod lanes;
mod look_up;
mod portable;
mod simd;
mod wide;
mod width;
mod word;

pub use width::Width;

pub(super) use lanes::{Lanes, Mask, Operand};
#[cfg(test)]
pub(super) use portable::Portable;
pub(super) use simd::{PCG_MULTIPLIER, Simd, Vectorized};
pub(super) use word::{LANES, LaneSet, Word};
