//! Lanes in vector registers, through fearless_simd.

use fearless_simd::prelude::{Bytes, SimdBase, SimdMask};
use fearless_simd::{i16x32, mask32x16, u16x32, u32x16, u64x8};

use super::look_up::look_up;
use super::simd::{PCG_MULTIPLIER, Simd, Vectorized};
use super::word::{LANES, LaneSet, Word};

#[derive(Clone, Copy)]
pub(crate) struct Wide<T>(pub(crate) T);

macro_rules! binary {
    ($output:ident: $($name:ident = $method:ident),*) => {$(
        #[inline(always)]
        fn $name(self, a: Self::Values, b: Self::Values) -> Self::$output {
            self.0.$method(a, b)
        }
    )*};
}

impl<T: fearless_simd::Simd> Simd for Wide<T> {
    type Values = u32x16<T>;
    type Flags = mask32x16<T>;
    type States = [u64x8<T>; 2];

    binary!(Values: add = add_u32x16, sub = sub_u32x16, mul = mul_u32x16);
    binary!(Values: and = and_u32x16, or = or_u32x16, xor = xor_u32x16);
    binary!(Values: shift_left = shlv_u32x16, shift_right = shrv_u32x16);
    binary!(Values: min = min_u32x16, max = max_u32x16);
    binary!(Flags: equals = simd_eq_u32x16, below = simd_lt_u32x16, above = simd_gt_u32x16);

    #[inline(never)]
    fn run_apart(self, work: impl Vectorized) {
        self.0.vectorize(
            #[inline(always)]
            || work.run(self),
        );
    }

    #[inline(always)]
    fn differs(self, a: Self::Values, b: Self::Values) -> Self::Flags {
        a.simd_ne(b)
    }

    #[inline(always)]
    fn splat(self, value: u32) -> Self::Values {
        self.0.splat_u32x16(value)
    }

    #[inline(always)]
    fn load(self, word: &Word) -> Self::Values {
        u32x16::load_array_ref(self.0, &word.0)
    }

    #[inline(always)]
    fn store(self, values: Self::Values) -> Word {
        Word(values.to_array())
    }

    #[inline(always)]
    fn look_up(self, table: &Word, indices: Self::Values) -> Self::Values {
        look_up(self.0, table, indices)
    }

    #[inline(always)]
    fn count_ones(self, a: Self::Values) -> Self::Values {
        self.0.count_ones_u32x16(a)
    }

    #[inline(always)]
    fn sub_halves(self, a: Self::Values, b: Self::Values) -> Self::Values {
        self.0
            .saturating_sub_i16x32(a.bitcast(), b.bitcast())
            .bitcast()
    }

    #[inline(always)]
    fn negative_halves(self, a: Self::Values) -> Self::Values {
        (a.bitcast::<i16x32<T>>() >> 15).bitcast()
    }

    #[inline(always)]
    fn any_half_is_zero(self, [a, b]: [Self::Values; 2]) -> bool {
        let least: u16x32<T> = self.0.min_u16x32(a.bitcast(), b.bitcast());
        least.simd_eq(0).any_true()
    }

    #[inline(always)]
    fn all(self, flag: bool) -> Self::Flags {
        mask32x16::splat(self.0, flag)
    }

    #[inline(always)]
    fn both(self, a: Self::Flags, b: Self::Flags) -> Self::Flags {
        a & b
    }

    #[inline(always)]
    fn either(self, a: Self::Flags, b: Self::Flags) -> Self::Flags {
        a | b
    }

    #[inline(always)]
    fn not(self, flags: Self::Flags) -> Self::Flags {
        !flags
    }

    #[inline(always)]
    fn pick(self, flags: Self::Flags, yes: Self::Values, no: Self::Values) -> Self::Values {
        self.0.select_u32x16(flags, yes, no)
    }

    #[inline(always)]
    fn any(self, flags: Self::Flags) -> bool {
        flags.any_true()
    }

    #[inline(always)]
    fn lanes(self, flags: Self::Flags) -> LaneSet {
        LaneSet(flags.to_bitmask() as u16)
    }

    #[inline(always)]
    fn load_states(self, states: &[u64; LANES]) -> Self::States {
        [
            u64x8::from_slice(self.0, &states[..8]),
            u64x8::from_slice(self.0, &states[8..]),
        ]
    }

    #[inline(always)]
    fn store_states(self, [first, second]: Self::States, home: &mut [u64; LANES]) {
        first.store_slice(&mut home[..8]);
        second.store_slice(&mut home[8..]);
    }

    #[inline(always)]
    fn pcg32(self, states: &mut Self::States, increments: Self::States) -> Self::Values {
        let [first, second] = *states;
        *states = [
            first * PCG_MULTIPLIER + increments[0],
            second * PCG_MULTIPLIER + increments[1],
        ];
        // PCG's output, ((s >> 18 ^ s) >> 27) rotated by s >> 59, worked out on the two halves of s.
        let first: u32x16<T> = first.bitcast();
        let (even, odd) = first.deinterleave(second.bitcast::<u32x16<T>>());
        let (low, high) = if cfg!(target_endian = "little") {
            (even, odd)
        } else {
            (odd, even)
        };
        let mixed = (high << 5) ^ (low >> 27) ^ (high >> 13);
        let turn = high >> 27;
        (mixed >> turn) | (mixed << ((self.splat(0) - turn) & 31))
    }
}
