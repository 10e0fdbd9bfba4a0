//! Power iteration, for chains too large to eliminate. Each entry converges relative to its own size.

use nalgebra::{SMatrix, SVector};

use super::refusal::{Solved, check_cancel};
use super::weights::weight_at;
use crate::support::cancel::Cancel;

const TOLERANCE: f64 = 1e-10;
/// Changes as small as this are rounding.
const ROUNDING: f64 = 2e-14;
const STEPS_IN_A_ROUND: usize = 16;
const ROUNDS_BETWEEN_LEAPS: usize = 10;
const IGNORED_BELOW: f64 = 1e-280;
/// Changes are taken to shrink by at least this factor in a round.
const SLOWEST_DECAY: f64 = 0.999;
/// Added to the diagonal as a share of it, since the changes of successive rounds are nearly dependent.
const RIDGE: f64 = 1e-12;
/// A leap leaves each entry at least this share, so that none turns negative.
const LEAST_KEPT: f64 = 0.1;

/// Says when a sequence of laws has converged, entry by entry and relative to each.
pub(crate) struct Convergence {
    ignored_below: f64,
    last: Vec<f64>,
    changes: [f64; 2],
    slowest: f64,
}

impl Convergence {
    pub(crate) fn new(ignored_below: f64) -> Self {
        Self { ignored_below, last: Vec::new(), changes: [1.0; 2], slowest: 0.0 }
    }

    pub(crate) fn reached(&mut self, law: &[f64]) -> bool {
        let pairs =
            (0..law.len().max(self.last.len())).map(|index| (weight_at(law, index), weight_at(&self.last, index)));
        let changes = pairs.filter(|(a, b)| a.max(*b) > self.ignored_below).map(|(a, b)| (a - b).abs() / a.max(b));
        let change = changes.fold(0.0, f64::max);
        // What is left of a geometric series that shrinks no faster than in the last two rounds.
        let ratio = (change / self.changes[0]).max(self.changes[0] / self.changes[1]).max(self.slowest);
        (self.last, self.changes) = (law.to_vec(), [change, self.changes[0]]);
        change < ROUNDING || (ratio < 1.0 && change / (1.0 - ratio) < TOLERANCE)
    }

    /// After a leap the changes shrink quickly for a while, which says nothing of what is left. The slowest decay
    /// that was seen before goes on counting.
    fn restart(&mut self) {
        self.slowest = self.slowest.max((self.changes[0] / self.changes[1]).min(SLOWEST_DECAY));
        (self.last, self.changes) = (Vec::new(), [1.0; 2]);
    }
}

/// The long-run law of `step` from `law`, if at most `most_steps` find it.
pub(crate) fn iterate(
    mut law: Vec<f64>,
    most_steps: usize,
    cancel: &Cancel,
    mut step: impl FnMut(&mut Vec<f64>),
) -> Solved<Vec<f64>> {
    let (mut convergence, mut history) = (Convergence::new(IGNORED_BELOW), Vec::new());
    for _ in 0..most_steps / STEPS_IN_A_ROUND {
        for _ in 1..STEPS_IN_A_ROUND {
            check_cancel(cancel)?;
            step(&mut law);
        }
        // Averaging with the step before damps a periodic chain and leaves its long-run law as it is.
        let before = law.clone();
        step(&mut law);
        let total: f64 = law.iter().chain(&before).sum();
        law.iter_mut().zip(before).for_each(|(p, earlier)| *p = (*p + earlier) / total);
        if convergence.reached(&law) {
            return Ok(law);
        }
        history.push(law.clone());
        if history.len() > ROUNDS_BETWEEN_LEAPS {
            law = extrapolate(&std::mem::take(&mut history)).unwrap_or(law);
            convergence.restart();
        }
    }
    Err(format!("its chain of {} states has not converged in {most_steps} steps", law.len()))
}

/// Reduced rank extrapolation: the mix of the laws whose next change, relative to each entry, would be least.
/// It only shortens the way; plain steps decide when the law has converged.
fn extrapolate(history: &[Vec<f64>]) -> Option<Vec<f64>> {
    const SIZE: usize = ROUNDS_BETWEEN_LEAPS;
    let (last, mut products) = (&history[SIZE], SMatrix::<f64, SIZE, SIZE>::zeros());
    for (state, &scale) in last.iter().enumerate().filter(|&(_, &p)| p > IGNORED_BELOW) {
        let changes =
            SVector::<f64, SIZE>::from_fn(|round, _| (history[round + 1][state] - history[round][state]) / scale);
        products += changes * changes.transpose();
    }
    products.set_diagonal(&(products.diagonal() * (1.0 + RIDGE)));
    let mix = products.cholesky()?.solve(&SVector::repeat(1.0));
    let mix = Some(mix / mix.sum()).filter(|mix| mix.iter().all(|share| share.is_finite()))?;
    let leap = |(state, &p): (usize, &f64)| {
        let change: f64 = mix.iter().zip(&history[1..]).map(|(share, law)| share * (law[state] - p)).sum();
        (p + change).max(p * LEAST_KEPT)
    };
    Some(last.iter().enumerate().map(leap).collect())
}
