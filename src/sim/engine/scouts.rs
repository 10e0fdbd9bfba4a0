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
    /// The lifts of those draws, summed.
    lifts: [f64; LANES],
}

impl Scouts {
    pub(super) fn reaching(reach: u32) -> Self {
        Self { reach, ..Self::default() }
    }

    /// Begins a draw from `table`. Returns the rare value that the lane must take, if this is its forced draw.
    pub(crate) fn begin(&mut self, table: &Table, lane: usize, rng: &mut Pcg32) -> Option<u32> {
        let first = table.first_rare_tail()?;
        self.draws[lane] += 1;
        (self.forced[lane] == Some(self.draws[lane] - 1))
            .then(|| table.value_at(first * (-DEPTH * rng.random::<f64>()).exp()))
    }

    /// How much likelier a forced draw is to give `value` than a free one.
    pub(crate) fn lift(table: &Table, value: u32) -> f64 {
        let (at_least, above) = table.tails_round(value);
        table.first_rare_tail().filter(|&first| at_least <= first).map_or(0.0, |first| {
            let depth = |tail: f64| (first / tail).ln().min(DEPTH);
            (depth(above) - depth(at_least)) / DEPTH / (at_least - above)
        })
    }

    /// Ends the draw that was begun, with the lift of its outcome.
    pub(crate) fn note(&mut self, lane: usize, lift: f64) {
        self.lifts[lane] += if self.draws[lane] <= self.reach { lift } else { 0.0 };
    }

    /// The whole of a draw that gave `value`, which is replaced if the lane is forced in it.
    pub(super) fn see(&mut self, table: &Table, lane: usize, value: &mut u32, rng: &mut Pcg32) {
        *value = self.begin(table, lane, rng).unwrap_or(*value);
        self.note(lane, Self::lift(table, *value));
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
