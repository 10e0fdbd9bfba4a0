//! What arrives in each slot. A source with memory first moves, then sends by its new state.

use std::sync::Arc;

use serde::Serialize;

use super::{Law, Trace};

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub(crate) enum Source {
    Ibp(Ibp),
    Markov(Markov),
    Trace(Arc<Trace>),
    #[serde(untagged)]
    Memoryless(Law),
}

/// An interrupted Bernoulli process. It keeps 1 − p and 1 − q, since p and q are often close to 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Ibp {
    /// The chance that an active source goes idle.
    pub(crate) fall: f64,
    /// The chance that an idle source becomes active.
    pub(crate) rise: f64,
    /// The chance of a cell in an active slot.
    pub(crate) alpha: f64,
}

/// An irreducible chain with an arrival law for each state.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Markov {
    pub(crate) transitions: Vec<Vec<f64>>,
    pub(crate) states: Vec<Law>,
}

impl Ibp {
    /// The least squared coefficient of variation of the gaps that goes with `mean`.
    pub(crate) fn least_scv(mean: f64) -> f64 {
        (1.0 - mean) * (1.0 - 2.0 * mean).abs()
    }

    /// The source that sends in every active slot and has this mean and scv.
    pub(crate) fn from_moments(mean: f64, scv: f64) -> Self {
        let change = 2.0 * (1.0 - mean) / (scv + 1.0 - mean);
        Self { fall: ((1.0 - mean) * change).min(1.0), rise: (mean * change).min(1.0), alpha: 1.0 }
    }
}

impl Markov {
    /// The long-run share of each state, by Grassmann–Taksar–Heyman elimination.
    pub(crate) fn shares(&self) -> Vec<f64> {
        let mut matrix = self.transitions.clone();
        for k in (1..matrix.len()).rev() {
            let (rest, pivot) = matrix.split_at_mut(k);
            let leaving: f64 = pivot[0][..k].iter().sum();
            for row in rest {
                row[k] /= leaving;
                let through = row[k];
                row[..k].iter_mut().zip(&pivot[0]).for_each(|(entry, onward)| *entry += through * onward);
            }
        }
        let mut shares = vec![1.0];
        for k in 1..matrix.len() {
            shares.push(shares.iter().zip(&matrix).map(|(share, row)| share * row[k]).sum());
        }
        let total: f64 = shares.iter().sum();
        shares.iter().map(|share| share / total).collect()
    }

    /// Two states of which the first never leads to the second, if there are any.
    pub(crate) fn unreachable_pair(transitions: &[Vec<f64>]) -> Option<(usize, usize)> {
        let missed = |linked: &dyn Fn(usize, usize) -> bool| {
            let (mut seen, mut open) = (vec![false; transitions.len()], vec![0]);
            while let Some(from) = open.pop() {
                if !std::mem::replace(&mut seen[from], true) {
                    open.extend((0..seen.len()).filter(|&to| !seen[to] && linked(from, to)));
                }
            }
            seen.iter().position(|&reached| !reached)
        };
        let forward = missed(&|from, to| transitions[from][to] > 0.0).map(|to| (0, to));
        forward.or_else(|| missed(&|to, from| transitions[from][to] > 0.0).map(|from| (from, 0)))
    }
}

impl Source {
    /// The source as a chain. A trace has none and gives the one-state chain of its counts.
    pub(crate) fn chain(&self) -> Markov {
        let single = |law: Law| Markov { transitions: vec![vec![1.0]], states: vec![law] };
        match self {
            Self::Memoryless(law) => single(law.clone()),
            Self::Ibp(ibp) if ibp.fall == 0.0 => single(Law::Bernoulli { mean: ibp.alpha }),
            &Self::Ibp(Ibp { fall, rise, alpha }) => Markov {
                transitions: vec![vec![1.0 - rise, rise], vec![fall, 1.0 - fall]],
                states: vec![Law::Constant { value: 0 }, Law::Bernoulli { mean: alpha }],
            },
            Self::Markov(markov) => markov.clone(),
            Self::Trace(trace) => single(trace.marginal()),
        }
    }

    /// Units per slot.
    pub(crate) fn mean(&self) -> f64 {
        let chain = self.chain();
        chain.shares().iter().zip(&chain.states).map(|(share, law)| share * law.mean()).sum()
    }

    /// Whether no slot ever brings more than one unit.
    pub(crate) fn is_single(&self) -> bool {
        self.chain().states.iter().all(|law| law.largest().is_some_and(|most| most <= 1))
    }

    /// The mean number of slots between visits to its least visited state: a run must span many of them.
    pub(crate) fn cycle(&self) -> f64 {
        let chain = self.chain();
        let leaving = |state: usize| -> f64 {
            chain.transitions[state].iter().enumerate().filter(|&(to, _)| to != state).map(|(_, p)| p).sum()
        };
        let visits = chain.shares().into_iter().enumerate().map(|(state, share)| share * leaving(state));
        visits.filter(|&rate| rate > 0.0).map(f64::recip).fold(1.0, f64::max)
    }
}
