//! Power iteration, for chains too large to eliminate. Each entry converges relative to its own size.

use realfft::num_complex::Complex64;

use super::linear::solve_linear;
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

/// Says when a sequence of distributions has converged, entry by entry and relative to each.
pub(crate) struct Convergence {
    ignored_below: f64,
    last: Vec<f64>,
    changes: [f64; 2],
    slowest: f64,
}

impl Convergence {
    pub(crate) fn new(ignored_below: f64) -> Self {
        Self {
            ignored_below,
            last: Vec::new(),
            changes: [1.0; 2],
            slowest: 0.0,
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
        let ratio = (change / self.changes[0])
            .max(self.changes[0] / self.changes[1])
            .max(self.slowest);
        self.last = distribution.to_vec();
        self.changes = [change, self.changes[0]];
        change < ROUNDING || (ratio < 1.0 && change / (1.0 - ratio) < TOLERANCE)
    }

    /// After a leap the changes shrink quickly for a while, which says nothing of what is left. The slowest decay
    /// that was seen before goes on counting.
    fn restart(&mut self) {
        self.slowest = self
            .slowest
            .max((self.changes[0] / self.changes[1]).min(SLOWEST_DECAY));
        self.last = Vec::new();
        self.changes = [1.0; 2];
    }
}

/// The long-run distribution of `step` from `distribution`, if at most `most_steps` find it.
pub(crate) fn iterate(
    mut distribution: Vec<f64>,
    most_steps: usize,
    cancel: &Cancel,
    mut step: impl FnMut(&mut Vec<f64>),
) -> Solved<Vec<f64>> {
    let mut convergence = Convergence::new(IGNORED_BELOW);
    let mut history = Vec::new();
    for _ in 0..most_steps / STEPS_IN_A_ROUND {
        for _ in 1..STEPS_IN_A_ROUND {
            check_cancel(cancel)?;
            step(&mut distribution);
        }
        // Averaging with the step before damps a periodic chain and leaves its long-run distribution as it is.
        let before = distribution.clone();
        step(&mut distribution);
        let total: f64 = distribution.iter().chain(&before).sum();
        distribution
            .iter_mut()
            .zip(before)
            .for_each(|(p, earlier)| *p = (*p + earlier) / total);
        if convergence.reached(&distribution) {
            return Ok(distribution);
        }
        history.push(distribution.clone());
        if history.len() > ROUNDS_BETWEEN_LEAPS {
            distribution = extrapolate(&std::mem::take(&mut history)).unwrap_or(distribution);
            convergence.restart();
        }
    }
    Err(format!(
        "its chain of {} states has not converged in {most_steps} steps",
        distribution.len()
    ))
}

/// Reduced rank extrapolation: the mix of the distributions whose next change, relative to each entry, would be least.
/// It only shortens the way; plain steps decide when the distribution has converged.
fn extrapolate(history: &[Vec<f64>]) -> Option<Vec<f64>> {
    const SIZE: usize = ROUNDS_BETWEEN_LEAPS;
    let last = &history[SIZE];
    let mut products = [[0.0; SIZE]; SIZE];
    for (state, &scale) in last.iter().enumerate().filter(|&(_, &p)| p > IGNORED_BELOW) {
        let changes: [f64; SIZE] = std::array::from_fn(|round| {
            (history[round + 1][state] - history[round][state]) / scale
        });
        for (row, first) in products.iter_mut().zip(changes) {
            row.iter_mut()
                .zip(changes)
                .for_each(|(sum, second)| *sum += first * second);
        }
    }
    (0..SIZE).for_each(|index| products[index][index] *= 1.0 + RIDGE);
    let rows = products
        .iter()
        .map(|row| row.iter().map(Complex64::from).collect())
        .collect();
    let weights = solve_linear(rows, &[Complex64::ONE; SIZE])?;
    let total = Some(weights.iter().map(|weight| weight.re).sum::<f64>())
        .filter(|total| total.is_normal())?;
    let mix: Vec<f64> = weights.iter().map(|weight| weight.re / total).collect();
    let leap = |(state, &p): (usize, &f64)| {
        let change: f64 = mix
            .iter()
            .zip(&history[1..])
            .map(|(share, distribution)| share * (distribution[state] - p))
            .sum();
        (p + change).max(p * LEAST_KEPT)
    };
    Some(last.iter().enumerate().map(leap).collect())
}
