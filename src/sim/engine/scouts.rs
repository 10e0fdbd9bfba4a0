//! Scouts: copies in an ensemble that are made to draw one rare, large number of arrivals.
//!
//! Splitting multiplies copies between draws, so alone it never meets a single jump with a chance of 1e-9, and such
//! jumps can carry most of a loss. A scout takes one of its draws from the far tail, evenly over the powers of ten.
//! Scouts and ordinary copies are then weighed by the balance heuristic (Veach and Guibas 1995), which is unbiased.

use rand::RngExt;
use rand_pcg::Pcg32;

use super::lanes::LANES;
use super::sampler::Table;

/// One copy in this many is joined by a scout.
pub(super) const EVERY: usize = 3;
/// Values with a tail below this are scouted, down through this many factors of e.
pub(super) const RARE: f64 = 2e-3;
const DEPTH: f64 = 32.0;

/// The draws of one vector of copies during one stride.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scouts {
    /// The first so many draws of a stride can be scouted.
    reach: u32,
    /// The draw that each scout is forced in.
    pub(super) forced: [Option<u32>; LANES],
    pub(super) draws: [u32; LANES],
    /// How much likelier a scout is than an ordinary copy to draw what was drawn, summed over the draws.
    lifts: [f64; LANES],
}

impl Scouts {
    pub(super) fn reaching(reach: u32) -> Self {
        Self { reach, ..Self::default() }
    }

    /// Takes note of a draw, and replaces it if this is the one that the lane is forced in.
    pub(super) fn see(&mut self, table: &Table, lane: usize, value: &mut u32, rng: &mut Pcg32) {
        let Some(first) = table.first_rare_tail() else { return };
        let number = self.draws[lane];
        self.draws[lane] += 1;
        if self.forced[lane] == Some(number) {
            *value = table.value_at(first * (-DEPTH * rng.random::<f64>()).exp());
        }
        let (at_least, above) = table.tails_round(*value);
        if number < self.reach && at_least <= first {
            let depth = |tail: f64| (first / tail).ln().min(DEPTH);
            self.lifts[lane] += (depth(above) - depth(at_least)) / DEPTH / (at_least - above);
        }
    }

    /// What a lane's weight is multiplied by. A scout whose draw never came is dropped.
    pub(super) fn factor(&self, lane: usize) -> f64 {
        match self.forced[lane] {
            Some(number) if number >= self.draws[lane] => 0.0,
            _ if self.lifts[lane] > 0.0 => (1.0 + self.lifts[lane] / f64::from(self.reach) / EVERY as f64).recip(),
            _ => 1.0,
        }
    }
}
