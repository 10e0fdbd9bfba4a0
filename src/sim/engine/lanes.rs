//! The vector module: sixteen 32-bit lanes, one for each replication.
//!
//! There are always sixteen, whatever the hardware, so every width gives the same numbers. Code that is generic
//! over [`Simd`] must be `#[inline(always)]` and keep vector work out of closures, or it compiles without the
//! wide instructions.

use std::ops::{Add, AddAssign, BitAnd, BitOr, BitXor, Mul, Not, Shl, Shr, Sub};

pub(crate) use fearless_simd::Simd;
use fearless_simd::prelude::*;
use fearless_simd::{Fallback, Level, mask32x16, u8x64, u32x16};
use serde::{Deserialize, Serialize};

pub(crate) const LANES: usize = 16;

/// One 32-bit value of each lane, in memory.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Serialize)]
#[repr(align(64))]
pub(crate) struct Word(pub(crate) [u32; LANES]);

/// One 32-bit value of each lane, in registers. Arithmetic wraps.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd>(pub(super) u32x16<S>);

/// A yes or no for each lane.
#[derive(Clone, Copy)]
pub(crate) struct Mask<S: Simd>(mask32x16<S>, S);

/// A vector, or a number that stands for the same value in every lane.
pub(crate) trait Operand<S: Simd>: Copy {
    fn raw(self, simd: S) -> u32x16<S>;
}

impl<S: Simd> Operand<S> for Lanes<S> {
    #[inline(always)]
    fn raw(self, _: S) -> u32x16<S> {
        self.0
    }
}

impl<S: Simd> Operand<S> for u32 {
    #[inline(always)]
    fn raw(self, simd: S) -> u32x16<S> {
        u32x16::splat(simd, self)
    }
}

impl<S: Simd> Operand<S> for &Word {
    #[inline(always)]
    fn raw(self, simd: S) -> u32x16<S> {
        u32x16::load_array_ref(simd, &self.0)
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl<S: Simd, T: Operand<S>> $trait<T> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: T) -> Self {
                Self($trait::$method(self.0, other.raw(self.0.simd)))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, BitAnd bitand, BitOr bitor, BitXor bitxor, Shl shl, Shr shr);

macro_rules! comparisons {
    ($($name:ident = $inner:ident),*) => {
        impl<S: Simd> Lanes<S> {$(
            #[inline(always)]
            pub(crate) fn $name(self, other: impl Operand<S>) -> Mask<S> {
                Mask(self.0.$inner(other.raw(self.0.simd)), self.0.simd)
            }
        )*}
    };
}
comparisons!(equals = simd_eq, differs = simd_ne, below = simd_lt, above = simd_gt);

impl<S: Simd, T: Operand<S>> AddAssign<T> for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: T) {
        *self = *self + other;
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub(crate) fn of(simd: S, value: impl Operand<S>) -> Self {
        Self(value.raw(simd))
    }

    #[inline(always)]
    pub(crate) fn word(self) -> Word {
        Word(self.0.to_array())
    }

    #[inline(always)]
    pub(crate) fn min(self, other: impl Operand<S>) -> Self {
        Self(self.0.min(other.raw(self.0.simd)))
    }

    #[inline(always)]
    pub(crate) fn max(self, other: impl Operand<S>) -> Self {
        Self(self.0.max(other.raw(self.0.simd)))
    }

    /// The bytes of `table` at the indices that this vector's bytes hold.
    #[inline(always)]
    fn look_up(self, table: &Word) -> Self {
        let indices: u8x64<S> = self.0.bitcast();
        Self(table.raw(self.0.simd).swizzle_dyn(indices))
    }

    /// One more in the lanes of `mask`.
    #[inline(always)]
    pub(crate) fn plus(self, mask: Mask<S>) -> Self {
        mask.pick(self + 1, self)
    }

    /// One less in the lanes of `mask`.
    #[inline(always)]
    pub(crate) fn minus(self, mask: Mask<S>) -> Self {
        mask.pick(self - 1, self)
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub(crate) fn all(simd: S, value: bool) -> Self {
        Self(mask32x16::splat(simd, value), simd)
    }

    #[inline(always)]
    pub(crate) fn pick(self, yes: impl Operand<S>, no: impl Operand<S>) -> Lanes<S> {
        Lanes(self.0.select(yes.raw(self.1), no.raw(self.1)))
    }

    /// 1 for yes and 0 for no.
    #[inline(always)]
    pub(crate) fn count(self) -> Lanes<S> {
        self.pick(1, 0)
    }

    #[inline(always)]
    pub(crate) fn any(self) -> bool {
        self.0.any_true()
    }

    #[inline(always)]
    pub(crate) fn lanes(self) -> LaneSet {
        LaneSet(self.0.to_bitmask() as u16)
    }
}

impl<S: Simd> BitAnd for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0, self.1)
    }
}

impl<S: Simd> BitOr for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0, self.1)
    }
}

impl<S: Simd> Not for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0, self.1)
    }
}

/// Fifteen falling thresholds and a floor, laid out for a search in registers.
#[derive(Clone, Debug)]
pub(super) struct Ladder {
    /// The thresholds from the fourth on, from the second on, and all: what each step compares with.
    steps: [Word; 3],
    /// How many it is worth looking at.
    compared: usize,
}

impl Ladder {
    pub(super) const RUNGS: usize = LANES - 1;

    pub(super) fn new(thresholds: &[u32], compared: usize) -> Self {
        let from =
            |offset: usize| Word(std::array::from_fn(|index| thresholds.get(index + offset).copied().unwrap_or(0)));
        Self { steps: [3, 1, 0].map(from), compared }
    }

    /// How many thresholds are above `bits`, and the lanes in which that is not the answer: `bits` equals a
    /// threshold, or is below the last that was looked at.
    #[inline(always)]
    pub(super) fn climb<S: Simd>(&self, bits: Lanes<S>) -> (Lanes<S>, Mask<S>) {
        let (simd, thresholds) = (bits.0.simd, &self.steps[2]);
        if cfg!(target_endian = "little") && has_fast_lookup(simd) {
            // A position is kept as the four byte indices of its word.
            let mut at = if self.compared < 8 {
                bits.below(thresholds.0[3]).pick(0x1312_1110, 0x0302_0100)
            } else {
                let half = bits.below(thresholds.0[7]).pick(0x2322_2120, 0x0302_0100);
                bits.below(half.look_up(&self.steps[0])).pick(half + 0x1010_1010, half)
            };
            for (step, stride) in [(&self.steps[1], 0x0808_0808), (thresholds, 0x0404_0404)] {
                at = bits.below(at.look_up(step)).pick(at + stride, at);
            }
            return (at >> 26, !bits.above(at.look_up(thresholds)));
        }
        let (mut count, mut nearest) = (Lanes::of(simd, 0), bits - bits.min(thresholds.0[self.compared]));
        for &threshold in &thresholds.0[..self.compared] {
            (count, nearest) = (count.plus(bits.below(threshold)), nearest.min(bits ^ threshold));
        }
        (count, nearest.equals(0))
    }
}

#[inline(always)]
fn has_fast_lookup<S: Simd>(_simd: S) -> bool {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return _simd.level().as_avx512().is_some();
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    false
}

/// The lanes of a mask, for scalar code to visit.
#[derive(Clone)]
pub(crate) struct LaneSet(u16);

impl LaneSet {
    pub(crate) const ALL: Self = Self(u16::MAX);

    pub(crate) fn of(lanes: [bool; LANES]) -> Self {
        Self(lanes.iter().rev().fold(0, |bits, &lane| bits << 1 | u16::from(lane)))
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

/// The vector instructions to use.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub(crate) enum Width {
    /// The widest that this processor has
    #[default]
    Auto,
    Avx512,
    Avx2,
    Neon,
    Portable,
}

/// Work that is written once and compiled for each width.
pub(super) trait Vectorized {
    fn run<S: Simd>(self, simd: S);
}

impl Width {
    pub(crate) fn is_available(self) -> bool {
        match self {
            Self::Auto | Self::Portable => true,
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx512 => Level::new().as_avx512().is_some(),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx2 => Level::new().as_avx2().is_some(),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => Level::new().as_neon().is_some(),
            _ => false,
        }
    }

    pub(super) fn is_portable(self) -> bool {
        self == Self::Portable
            || ![Self::Avx512, Self::Avx2, Self::Neon]
                .into_iter()
                .any(|wide| wide.is_available() && [Self::Auto, wide].contains(&self))
    }

    pub(super) fn run(self, work: impl Vectorized) {
        if self.is_portable() { work.run(Fallback::new()) } else { self.run_wide(work) }
    }

    /// For a width that is not portable.
    pub(super) fn run_wide(self, work: impl Vectorized) {
        macro_rules! try_width {
            ($width:ident, $token:ident) => {
                if let (Self::Auto | Self::$width, Some(simd)) = (self, Level::new().$token()) {
                    return simd.vectorize(
                        #[inline(always)]
                        || work.run(simd),
                    );
                }
            };
        }
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        try_width!(Avx512, as_avx512);
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        try_width!(Avx2, as_avx2);
        #[cfg(target_arch = "aarch64")]
        try_width!(Neon, as_neon);
        unreachable!("no vector instructions were found")
    }
}
