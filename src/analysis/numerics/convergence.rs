//! When a plain iteration may stop.

use super::weights::weight_at;

/// What may be left of an entry's relative error.
pub(super) const TOLERANCE: f64 = 1e-10;
/// Changes as small as this are rounding.
pub(super) const ROUNDING: f64 = 2e-14;

/// Says when a sequence of distributions has converged, entry by entry and relative to each.
pub(crate) struct Convergence {
    ignored_below: f64,
    last: Vec<f64>,
    changes: [f64; 2],
}

impl Convergence {
    pub(crate) fn new(ignored_below: f64) -> Self {
        Self {
            ignored_below,
            last: Vec::new(),
            changes: [1.0; 2],
        }
    }

    pub(crate) fn reached(&mut self, distribution: &[f64]) -> bool {
        let pairs = (0..distribution.len().max(self.last.len()))
            .map(|index| (weight_at(distribution, index), weight_at(&self.last, index)));
        let changes = pairs
            .filter(|(a, b)| a.max(*b) > self.ignored_below)
            .map(|(a, b)| (a - b).abs() / a.max(b));
        let change = changes.fold(0.0, f64::max);
        // What is left of a geometric series that shrinks no faster than in the last two rounds.
        let ratio = (change / self.changes[0]).max(self.changes[0] / self.changes[1]);
        self.last = distribution.to_vec();
        self.changes = [change, self.changes[0]];
        change < ROUNDING || (ratio < 1.0 && change / (1.0 - ratio) < TOLERANCE)
    }
}
