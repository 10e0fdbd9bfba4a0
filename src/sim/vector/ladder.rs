//! Finds where random bits fall among a few thresholds, without leaving the registers.

use super::lanes::{Lanes, Mask};
use super::simd::Simd;
use super::word::{LANES, Word};

/// Fifteen falling thresholds and a floor, laid out for a search in registers.
#[derive(Clone, Debug)]
pub(crate) struct Ladder {
    /// The thresholds from the fourth on, from the second on, and all: what each step compares with.
    steps: [Word; 3],
    /// How many it is worth looking at.
    compared: usize,
}

impl Ladder {
    pub(crate) const RUNGS: usize = LANES - 1;

    pub(crate) fn new(thresholds: &[u32], compared: usize) -> Self {
        let from = |offset: usize| {
            Word(std::array::from_fn(|index| {
                thresholds.get(index + offset).copied().unwrap_or(0)
            }))
        };
        Self {
            steps: [3, 1, 0].map(from),
            compared,
        }
    }

    /// How many thresholds are above `bits`, and the lanes in which that is not the answer: `bits` equals a
    /// threshold, or is below the last that was looked at.
    #[inline(always)]
    pub(crate) fn climb<S: Simd>(&self, bits: Lanes<S>) -> (Lanes<S>, Mask<S>) {
        let simd = bits.simd();
        let thresholds = &self.steps[2];
        if S::HAS_FAST_LOOK_UP {
            // A position is kept as the four byte indices of its word.
            let mut at = if self.compared < 8 {
                bits.below(thresholds.0[3]).pick(0x1312_1110, 0x0302_0100)
            } else {
                let half = bits.below(thresholds.0[7]).pick(0x2322_2120, 0x0302_0100);
                bits.below(half.look_up(&self.steps[0]))
                    .pick(half + 0x1010_1010, half)
            };
            for (step, stride) in [(&self.steps[1], 0x0808_0808), (thresholds, 0x0404_0404)] {
                at = bits.below(at.look_up(step)).pick(at + stride, at);
            }
            return (at >> 26, !bits.above(at.look_up(thresholds)));
        }
        let mut count = Lanes::of(simd, 0);
        let mut nearest = bits - bits.min(thresholds.0[self.compared]);
        for &threshold in &thresholds.0[..self.compared] {
            count = count.plus(bits.below(threshold));
            nearest = nearest.min(bits ^ threshold);
        }
        (count, nearest.equals(0))
    }
}
