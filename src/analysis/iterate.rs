//! Power iteration, for chains too large to eliminate. It subtracts nothing, so small probabilities keep their digits.

use super::Solved;

const TOLERANCE: f64 = 1e-11;
/// Changes as small as this are rounding.
const ROUNDING: f64 = 2e-14;
const STEPS_BETWEEN_CHECKS: usize = 8;

/// Says when a sequence of laws has converged, entry by entry and relative to each.
pub(super) struct Convergence {
    ignored_below: f64,
    last: Vec<f64>,
    changes: [f64; 2],
}

impl Convergence {
    pub(super) fn new(ignored_below: f64) -> Self {
        Self { ignored_below, last: Vec::new(), changes: [1.0; 2] }
    }

    pub(super) fn reached(&mut self, law: Vec<f64>) -> bool {
        let at = |law: &[f64], index: usize| law.get(index).copied().unwrap_or(0.0);
        let pairs = (0..law.len().max(self.last.len())).map(|index| (at(&law, index), at(&self.last, index)));
        let changes = pairs.filter(|(a, b)| a.max(*b) > self.ignored_below).map(|(a, b)| (a - b).abs() / a.max(b));
        let change = changes.fold(0.0, f64::max);
        // What is left of a geometric series that shrinks no faster than in the last two rounds.
        let ratio = (change / self.changes[0]).max(self.changes[0] / self.changes[1]);
        (self.last, self.changes) = (law, [change, self.changes[0]]);
        change < ROUNDING || (ratio < 1.0 && change / (1.0 - ratio) < TOLERANCE)
    }
}

/// The long-run law of `step` from `law`, if at most `most_steps` find it.
pub(super) fn stationary(
    mut law: Vec<f64>,
    most_steps: usize,
    mut step: impl FnMut(&mut Vec<f64>),
) -> Solved<Vec<f64>> {
    let mut convergence = Convergence::new(1e-280);
    for _ in 0..most_steps / STEPS_BETWEEN_CHECKS {
        (1..STEPS_BETWEEN_CHECKS).for_each(|_| step(&mut law));
        // Averaging with the step before damps a periodic chain and leaves its long-run law as it is.
        let before = law.clone();
        step(&mut law);
        let total: f64 = law.iter().chain(&before).sum();
        law.iter_mut().zip(before).for_each(|(p, earlier)| *p = (*p + earlier) / total);
        if convergence.reached(law.clone()) {
            return Ok(law);
        }
    }
    Err(format!("its chain of {} states has not converged in {most_steps} steps", law.len()))
}
