//! The machine's registers. A whole number is one word; a real is two, its low halves and its high ones.

use crate::sim::vector::{LANES, Word};

pub(super) type Register = u32;

/// Is 1 once the constants have been loaded for this job.
pub(super) const LOADED: usize = 0;
/// What a slot keeps of each queue, in the registers after that one.
pub(super) const OFFERED: usize = 0;
pub(super) const LOST: usize = 1;
pub(super) const PASSED: usize = 2;
pub(super) const OBSERVED: usize = 3;
pub(super) const FOR_A_QUEUE: usize = 4;

#[inline(always)]
pub(super) fn of_queue(queue: usize, what: usize) -> usize {
    LOADED + 1 + FOR_A_QUEUE * queue + what
}

#[inline(always)]
fn joined(low: u32, high: u32) -> f64 {
    f64::from_bits(u64::from(high) << 32 | u64::from(low))
}

#[inline(always)]
pub(super) fn load_reals(registers: &[Word], register: Register) -> [f64; LANES] {
    let low = &registers[register as usize].0;
    let high = &registers[register as usize + 1].0;
    let mut reals = [0.0; LANES];
    for (lane, real) in reals.iter_mut().enumerate() {
        *real = joined(low[lane], high[lane]);
    }
    reals
}

#[inline(always)]
pub(super) fn store_reals(registers: &mut [Word], register: Register, reals: &[f64; LANES]) {
    let mut halves = [Word::default(); 2];
    for (lane, real) in reals.iter().enumerate() {
        halves[0].0[lane] = real.to_bits() as u32;
        halves[1].0[lane] = (real.to_bits() >> 32) as u32;
    }
    registers[register as usize..][..2].copy_from_slice(&halves);
}

/// A register with its sort.
#[derive(Clone, Copy)]
pub(super) struct Number {
    pub(super) register: Register,
    pub(super) is_real: bool,
}

impl Number {
    #[inline]
    pub(super) fn in_lane(self, registers: &[Word], lane: usize) -> f64 {
        let half = |offset: usize| registers[self.register as usize + offset].0[lane];
        if self.is_real {
            joined(half(0), half(1))
        } else {
            (half(0) as i32).into()
        }
    }
}
