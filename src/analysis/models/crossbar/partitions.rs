//! Cells spread over outputs that are all alike. A state lists only how many each has, largest first.

use std::collections::HashMap;
use std::ops::Range;

pub(crate) struct Partitions {
    /// In rising order of their total, without the zeros.
    pub(crate) states: Vec<Vec<u32>>,
    /// The states with each total.
    pub(crate) with_total: Vec<Range<usize>>,
    /// Where each state goes when one more cell picks an output at random.
    joined: Vec<Vec<(usize, f64)>>,
    /// Where each state goes when every output sends a cell.
    pub(crate) served: Vec<usize>,
}

impl Partitions {
    /// All states with up to `cells` cells, unless they are more than `most`.
    pub(crate) fn new(outputs: usize, cells: usize, most: usize) -> Option<Self> {
        let mut states = vec![Vec::<u32>::new()];
        let mut joined = Vec::new();
        let mut with_total = Vec::from_iter(std::iter::once(0..1));
        let mut index = HashMap::from([(Vec::new(), 0)]);
        for total in 0..cells {
            for state in with_total[total].clone() {
                let mut padded = states[state].clone();
                let idle = outputs - padded.len();
                padded.extend((idle > 0).then_some(0));
                let mut targets = Vec::new();
                let mut first = 0;
                for equal in padded.chunk_by(|a, b| a == b) {
                    let mut target = padded.clone();
                    target[first] += 1;
                    target.retain(|&held| held > 0);
                    let next = *index.entry(target.clone()).or_insert_with(|| {
                        states.push(target);
                        states.len() - 1
                    });
                    targets.push((
                        next,
                        if equal[0] == 0 { idle } else { equal.len() } as f64 / outputs as f64,
                    ));
                    first += equal.len();
                }
                joined.push(targets);
            }
            if states.len() > most {
                return None;
            }
            with_total.push(with_total[total].end..states.len());
        }
        let after_service = |state: &Vec<u32>| {
            state
                .iter()
                .filter(|&&held| held > 1)
                .map(|held| held - 1)
                .collect::<Vec<_>>()
        };
        let served = states
            .iter()
            .map(|state| index[&after_service(state)])
            .collect();
        Some(Self {
            states,
            with_total,
            joined,
            served,
        })
    }

    /// Adds to `after` where the weights `before` go with one more cell. A full state stays as it is.
    pub(crate) fn join(&self, before: &[f64], after: &mut [f64]) {
        for (state, &weight) in before
            .iter()
            .enumerate()
            .filter(|&(_, &weight)| weight > 0.0)
        {
            match self.joined.get(state) {
                Some(targets) => targets
                    .iter()
                    .for_each(|&(target, p)| after[target] += weight * p),
                None => after[state] += weight,
            }
        }
    }

    /// Moves all weight up to the full states, one cell at a time.
    pub(crate) fn fill(&self, weights: &mut [f64]) {
        for (state, targets) in self.joined.iter().enumerate() {
            let weight = std::mem::take(&mut weights[state]);
            targets
                .iter()
                .for_each(|&(target, p)| weights[target] += weight * p);
        }
    }

    pub(crate) fn serve(&self, before: &[f64]) -> Vec<f64> {
        let mut after = vec![0.0; before.len()];
        before
            .iter()
            .zip(&self.served)
            .for_each(|(weight, &target)| after[target] += weight);
        after
    }
}
