//! The operations that each set of vector instructions provides. Models use them through `Lanes` and `Mask`.

use super::word::{LANES, LaneSet, Word};

pub(crate) const PCG_MULTIPLIER: u64 = 6_364_136_223_846_793_005;

/// A token that stands for a set of instructions. Arithmetic wraps, and shifts are by less than 32.
pub(crate) trait Simd: Copy {
    /// A 32-bit value of each lane.
    type Values: Copy;
    /// A yes or no for each lane.
    type Flags: Copy;
    /// A 64-bit value of each lane, for the generators.
    type States: Copy;

    /// Runs `work` with these instructions, in a function of its own. It is then compiled once, and not into each caller.
    /// Work that is called often should be a reference, since copying it just after it was written stalls.
    fn run_apart(self, work: impl Vectorized);

    fn splat(self, value: u32) -> Self::Values;
    fn load(self, word: &Word) -> Self::Values;
    fn store(self, values: Self::Values) -> Word;
    fn add(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn sub(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn mul(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn and(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn or(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn xor(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn shift_left(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn shift_right(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn min(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn max(self, a: Self::Values, b: Self::Values) -> Self::Values;
    fn count_ones(self, a: Self::Values) -> Self::Values;
    /// The entries of `table` at the indices that the lowest four bits of `indices` hold.
    fn look_up(self, table: &Word, indices: Self::Values) -> Self::Values;

    /// These take each value as two signed halves of 16 bits. The difference saturates.
    fn sub_halves(self, a: Self::Values, b: Self::Values) -> Self::Values;
    /// All bits of each half that is negative.
    fn negative_halves(self, a: Self::Values) -> Self::Values;
    fn any_half_is_zero(self, both: [Self::Values; 2]) -> bool;

    fn equals(self, a: Self::Values, b: Self::Values) -> Self::Flags;
    fn differs(self, a: Self::Values, b: Self::Values) -> Self::Flags;
    fn below(self, a: Self::Values, b: Self::Values) -> Self::Flags;
    fn above(self, a: Self::Values, b: Self::Values) -> Self::Flags;

    fn all(self, flag: bool) -> Self::Flags;
    fn both(self, a: Self::Flags, b: Self::Flags) -> Self::Flags;
    fn either(self, a: Self::Flags, b: Self::Flags) -> Self::Flags;
    fn not(self, flags: Self::Flags) -> Self::Flags;
    fn pick(self, flags: Self::Flags, yes: Self::Values, no: Self::Values) -> Self::Values;
    fn any(self, flags: Self::Flags) -> bool;
    fn lanes(self, flags: Self::Flags) -> LaneSet;

    fn load_states(self, states: &[u64; LANES]) -> Self::States;
    fn store_states(self, states: Self::States, home: &mut [u64; LANES]);
    /// Steps a PCG32 generator in each lane, and returns its output.
    fn pcg32(self, states: &mut Self::States, increments: Self::States) -> Self::Values;
}

/// Work that is written once and compiled for each width.
pub(crate) trait Vectorized {
    fn run<S: Simd>(self, simd: S);
}
