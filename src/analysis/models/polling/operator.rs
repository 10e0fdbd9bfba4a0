//! A small matrix that acts on one digit of a large state.

use std::collections::BTreeMap;

/// Rows of fewer states than this are too short for vectors.
const SHORT_ROW: usize = 64;
/// The states whose sums stay in registers.
const PIECE: usize = 32;
/// Diagonals are kept for longer spans only if the rows are single states.
const LONGEST_SPAN: usize = 4096;

pub(super) struct Operator {
    /// The states between two values of the digit.
    stride: usize,
    /// For each value: the values that lead to it, with their chances.
    ways: Vec<Vec<(usize, f64)>>,
    /// Where rows are short: for each distance from which states are reached, the chance at each state of a span and a piece.
    diagonals: Vec<(isize, Vec<f64>)>,
}

impl Operator {
    pub(super) fn new(stride: usize, ways: Vec<Vec<(usize, f64)>>) -> Self {
        let span = stride * ways.len();
        let mut diagonals = BTreeMap::new();
        if stride == 1 || (stride < SHORT_ROW && span <= LONGEST_SPAN) {
            let tile = span + PIECE;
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
        if !self.diagonals.is_empty() {
            return self.by_diagonals(before, after);
        }
        for (before, after) in before
            .chunks_exact(self.span())
            .zip(after.chunks_exact_mut(self.span()))
        {
            self.by_rows(before, after);
        }
    }

    #[inline(always)]
    fn by_diagonals(&self, before: &[f64], after: &mut [f64]) {
        let span = self.span();
        let mut place = 0;
        for (first, after) in (0_usize..).step_by(PIECE).zip(after.chunks_mut(PIECE)) {
            let mut sums = [0.0; PIECE];
            for (distance, chances) in &self.diagonals {
                let from = first.wrapping_add_signed(*distance);
                let chances = &chances[place..][..PIECE];
                let mut at_an_end;
                let sources = match before.get(from..).and_then(<[f64]>::first_chunk) {
                    Some(sources) => sources,
                    None => {
                        at_an_end = [0.0; PIECE];
                        for (index, source) in at_an_end.iter_mut().enumerate() {
                            *source = before.get(from.wrapping_add(index)).copied().unwrap_or(0.0);
                        }
                        &at_an_end
                    }
                };
                for index in 0..PIECE {
                    sums[index] += chances[index] * sources[index];
                }
            }
            match after.first_chunk_mut() {
                Some(whole) => *whole = sums,
                None => after.copy_from_slice(&{ sums }[..after.len()]),
            }
            place += PIECE;
            while place >= span {
                place -= span;
            }
        }
    }

    #[inline(always)]
    fn by_rows(&self, before: &[f64], after: &mut [f64]) {
        let stride = self.stride;
        for (sums, ways) in after.chunks_exact_mut(stride).zip(&self.ways) {
            // Two ways at a time, which is all that single cells have.
            let way = |index: usize| {
                ways.get(index)
                    .map_or((&before[..stride], 0.0), |&(from, p)| {
                        (&before[from * stride..][..stride], p)
                    })
            };
            for first in (0..ways.len().max(1)).step_by(2) {
                let ((a, pa), (b, pb)) = (way(first), way(first + 1));
                for (sum, (a, b)) in sums.iter_mut().zip(a.iter().zip(b)) {
                    *sum = if first == 0 { 0.0 } else { *sum } + (pa * a + pb * b);
                }
            }
        }
    }
}
