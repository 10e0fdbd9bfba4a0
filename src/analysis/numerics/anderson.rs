//! Anderson's mixing: of the last few results of an iteration, the mix whose own change would be least.

use std::collections::VecDeque;

use fearless_simd::{Level, dispatch};
use realfft::num_complex::Complex64;

use super::linear::solve_linear;

const REMEMBERED: usize = 8;
/// Added to the diagonal as a share of it, since successive changes are nearly dependent.
const RIDGE: f64 = 1e-10;
/// Larger changes than this are not yet linear, and are not mixed.
const LINEAR: f64 = 1.0;
/// Mixing starts anew when the change has grown by this factor.
const SETBACK: f64 = 4.0;
/// So many entries are mixed at a time. Few enough that all the earlier results are fetched from memory at once.
const PIECE: usize = 32;

pub(crate) struct Anderson {
    remembered: usize,
    ridge: f64,
    /// Each result, with the change that led to it.
    history: VecDeque<(Vec<f64>, Vec<f64>)>,
    /// The inner products of the changes.
    products: VecDeque<VecDeque<f64>>,
}

impl Default for Anderson {
    /// For an iteration that is not linear.
    fn default() -> Self {
        Self::new(REMEMBERED, RIDGE)
    }
}

impl Anderson {
    pub(super) fn new(remembered: usize, ridge: f64) -> Self {
        Self {
            remembered,
            ridge,
            history: VecDeque::new(),
            products: VecDeque::new(),
        }
    }

    /// Turns the `result` of a step that made `change` into where to go on from. The change may be weighted, or shortened.
    pub(crate) fn next(&mut self, result: &mut [f64], change: Vec<f64>) {
        let product = |other: &[f64]| inner_product(&change, other);
        let own = product(&change);
        let last = self.products.back().and_then(|row| row.back());
        if change.iter().any(|step| step.abs() > LINEAR)
            || last.is_some_and(|last| own > SETBACK * SETBACK * last)
        {
            *self = Self::new(self.remembered, self.ridge);
        }
        let mut kept = Vec::new();
        if let Some((oldest, _)) = self
            .history
            .pop_front_if(|_| self.products.len() == self.remembered)
        {
            kept = oldest;
            self.products.pop_front();
            self.products
                .iter_mut()
                .for_each(|row| row.drain(..1).for_each(drop));
        }
        let mut row: VecDeque<f64> = self
            .history
            .iter()
            .map(|(_, other)| product(other))
            .collect();
        self.products
            .iter_mut()
            .zip(&row)
            .for_each(|(other, &product)| other.push_back(product));
        row.push_back(own);
        self.products.push_back(row);
        result.clone_into(&mut kept);
        self.history.push_back((kept, change));
        let shares = self.shares().unwrap_or_default();
        dispatch!(Level::new(), _ => self.mix(&shares, result));
    }

    #[inline(always)]
    fn mix(&self, shares: &[f64], result: &mut [f64]) {
        let (latest, _) = &self.history[self.history.len() - 1];
        for (piece, values) in result.chunks_mut(PIECE).enumerate() {
            for (share, (earlier, _)) in shares.iter().zip(&self.history) {
                let pairs = earlier[piece * PIECE..]
                    .iter()
                    .zip(&latest[piece * PIECE..]);
                for (value, (earlier, latest)) in values.iter_mut().zip(pairs) {
                    *value += share * (earlier - latest);
                }
            }
        }
    }

    fn shares(&self) -> Option<Vec<f64>> {
        let ridged = |(index, row): (usize, &VecDeque<f64>)| {
            let entry = |(column, product): (usize, &f64)| {
                Complex64::from(
                    product
                        * if column == index {
                            1.0 + self.ridge
                        } else {
                            1.0
                        },
                )
            };
            row.iter().enumerate().map(entry).collect()
        };
        let weights = solve_linear(
            self.products.iter().enumerate().map(ridged).collect(),
            &vec![Complex64::ONE; self.products.len()],
        )?;
        let total = Some(weights.iter().map(|weight| weight.re).sum::<f64>())
            .filter(|total| total.is_normal())?;
        Some(weights.iter().map(|weight| weight.re / total).collect())
    }
}

/// In eight sums, which need not wait for each other.
fn inner_product(a: &[f64], b: &[f64]) -> f64 {
    let mut sums = [0.0; 8];
    let ((a, last_a), (b, last_b)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|index| sums[index] + a[index] * b[index]);
    }
    sums.iter().sum::<f64>() + last_a.iter().zip(last_b).map(|(a, b)| a * b).sum::<f64>()
}
