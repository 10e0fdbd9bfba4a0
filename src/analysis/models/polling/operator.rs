//! A small matrix that acts on one digit of a large state.

use std::collections::BTreeMap;

/// Rows of fewer states than this are too short for vectors.
const SHORT_ROW: usize = 64;
/// Diagonals are repeated up to about this length. They are not used for a matrix that spans more than the second.
const TILE: usize = 1024;
const LONGEST_SPAN: usize = 4096;

pub(super) struct Operator {
    /// The states between two values of the digit.
    stride: usize,
    /// For each value: the values that lead to it, with their chances.
    ways: Vec<Vec<(usize, f64)>>,
    /// Where rows are short: for each distance from which states are reached, the chance at each state of a tile.
    diagonals: Vec<(isize, Vec<f64>)>,
}

impl Operator {
    pub(super) fn new(stride: usize, ways: Vec<Vec<(usize, f64)>>) -> Self {
        let span = stride * ways.len();
        let mut diagonals = BTreeMap::new();
        if stride == 1 || (stride < SHORT_ROW && span <= LONGEST_SPAN) {
            let tile = span * (TILE / span).max(1);
            for state in 0..tile {
                let to = state % span / stride;
                for &(from, chance) in &ways[to] {
                    let distance = (from as isize - to as isize) * stride as isize;
                    diagonals.entry(distance).or_insert_with(|| vec![0.0; tile])[state] += chance;
                }
            }
        }
        Self {
            stride,
            ways,
            diagonals: diagonals.into_iter().collect(),
        }
    }

    /// The states in which the digit takes all its values once.
    pub(super) fn span(&self) -> usize {
        self.stride * self.ways.len()
    }

    /// Both are a whole number of spans. It is inlined so that the inner loops compile for the widest vectors.
    #[inline(always)]
    pub(super) fn apply(&self, before: &[f64], after: &mut [f64]) {
        match self.diagonals.first() {
            Some((_, tile)) => {
                for (before, after) in before.chunks(tile.len()).zip(after.chunks_mut(tile.len())) {
                    self.by_diagonals(before, after);
                }
            }
            None => {
                for (before, after) in before
                    .chunks_exact(self.span())
                    .zip(after.chunks_exact_mut(self.span()))
                {
                    self.by_rows(before, after);
                }
            }
        }
    }

    #[inline(always)]
    fn by_diagonals(&self, before: &[f64], after: &mut [f64]) {
        after.fill(0.0);
        for (distance, chances) in &self.diagonals {
            let [first, source] = [-distance, *distance].map(|skipped| skipped.max(0) as usize);
            for ((sum, chance), p) in after[first..]
                .iter_mut()
                .zip(&chances[first..])
                .zip(&before[source..])
            {
                *sum += chance * p;
            }
        }
    }

    #[inline(always)]
    fn by_rows(&self, before: &[f64], after: &mut [f64]) {
        let stride = self.stride;
        for (sums, ways) in after.chunks_exact_mut(stride).zip(&self.ways) {
            // Four ways at a time, which is all that an on-off source has but at a full queue.
            let way = |index: usize| {
                ways.get(index)
                    .map_or((&before[..stride], 0.0), |&(from, p)| {
                        (&before[from * stride..][..stride], p)
                    })
            };
            for first in (0..ways.len().max(1)).step_by(4) {
                let [(a, pa), (b, pb), (c, pc), (d, pd)] =
                    [0, 1, 2, 3].map(|offset| way(first + offset));
                for (sum, ((a, b), (c, d))) in
                    sums.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d)))
                {
                    *sum =
                        if first == 0 { 0.0 } else { *sum } + (pa * a + pb * b) + (pc * c + pd * d);
                }
            }
        }
    }
}
