//! The steady state of an enumerated model, with what is unbounded cut off where it no longer matters.

use super::explore::{Dimension, Enumerable, Explored, MOST_STATES, explore, too_large};
use super::states::Weighted;
use super::stationary::long_run;
use crate::analysis::numerics::Solved;
use crate::analysis::request::Request;
use crate::analysis::solution::Solution;

/// The first try has about this many states, and no top outside this range.
const FIRST_STATES: f64 = 20_000.0;
const FIRST_TOPS: std::ops::RangeInclusive<f64> = 3.0..=64.0;
/// A finite chain that may have up to so many states is taken whole.
const WHOLE_STATES: f64 = 1_200_000.0;
/// A top is raised by at least and at most these factors, and beyond what its decay calls for by the last.
const GROWTH: std::ops::RangeInclusive<f64> = 1.15..=8.0;
const SAFETY: f64 = 1.05;
/// A dimension that has this share of the slots in its upper half, at so high a top, is taken to grow for ever.
const GROWING: (f64, u32) = (0.4, 16_000);
/// The error that is allowed at first, and the least. A result is trusted when it is `ERROR_TO_FLOOR` times the error.
const FIRST_ERROR: f64 = 1e-14;
const LEAST_ERROR: f64 = 1e-200;
const ERROR_TO_FLOOR: f64 = 1e8;
/// Outcomes less likely than this share of the error are dropped, which allows for a chain that mixes in 1e8 slots.
const CUT_TO_ERROR: f64 = 1e-8;
/// The share of the work that goes on exploring.
const EXPLORING: f64 = 0.4;

pub(crate) struct Steady {
    /// With their long-run shares, before a slot.
    pub(crate) states: Weighted,
    /// Whether some dimension was cut off.
    pub(crate) is_cut: bool,
}

/// How exact a solution has to be.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    error: f64,
}

impl Accuracy {
    /// Outcomes less likely than this may be dropped.
    pub(crate) fn cut(self) -> f64 {
        self.error * CUT_TO_ERROR
    }

    /// Of a solution. Nothing but underflow limits one that has dropped nothing.
    pub(crate) fn floor(self, is_cut: bool, steady: &Steady) -> f64 {
        let underflows = steady
            .states
            .weights
            .iter()
            .any(|&share| share > 0.0 && share < LEAST_ERROR);
        match (is_cut || steady.is_cut, underflows) {
            (true, _) => self.error * ERROR_TO_FLOOR,
            (false, true) => LEAST_ERROR * ERROR_TO_FLOOR,
            (false, false) => 0.0,
        }
    }

    /// Solves more and more exactly, until every metric is well above the error.
    pub(crate) fn deepen(
        request: &Request<'_>,
        mut solve: impl FnMut(Self) -> Solved<Solution>,
    ) -> Solved<Solution> {
        let mut error = FIRST_ERROR;
        let mut solution = solve(Self { error })?;
        while let Some(least) = request
            .least_unresolved(&solution)
            .filter(|_| error > LEAST_ERROR)
        {
            error = if least > 0.0 {
                least / (10.0 * ERROR_TO_FLOOR)
            } else {
                error * error
            }
            .max(error * error)
            .max(LEAST_ERROR);
            let Ok(finer) = solve(Self { error }) else {
                break;
            };
            solution = finer;
        }
        Ok(solution)
    }
}

/// Tops are raised until what goes above them, weighted by the square of its excess, is within the error.
pub(crate) fn steady_state(
    model: &mut dyn Enumerable,
    accuracy: Accuracy,
    request: &Request<'_>,
) -> Solved<Steady> {
    let dimensions = model.dimensions();
    let mut tops = first_tops(&dimensions);
    loop {
        let chain = explore(model, &tops, request, &|done| {
            (request.progress)(EXPLORING * done)
        })?;
        let is_cut = !chain.overshoots.is_empty();
        let progress = |done: f64| {
            (request.progress)(if is_cut {
                0.0
            } else {
                EXPLORING + done * (0.9 - EXPLORING)
            })
        };
        let shares = long_run(model, &chain, request, &progress)?;
        let mut errors = vec![0.0; tops.len()];
        for &(state, dimension, excess) in &chain.overshoots {
            errors[dimension as usize] += shares[state as usize] * excess;
        }
        if errors.iter().all(|&error| error <= accuracy.error) {
            return Ok(Steady {
                states: Weighted {
                    states: chain.states,
                    weights: shares,
                },
                is_cut,
            });
        }
        let mut size = chain.states.len() as f64;
        let mut growing = None;
        for (index, marginal) in marginals(model, &chain, &shares, &tops).iter().enumerate() {
            if errors[index] <= accuracy.error {
                continue;
            }
            let top = tops[index];
            let wanted = f64::from(top) * growth(marginal, errors[index] / accuracy.error);
            tops[index] =
                (wanted.ceil() as u32).min(dimensions[index].capacity.unwrap_or(i32::MAX as u32));
            size *= f64::from(tops[index] + 1) / f64::from(top + 1);
            if dimensions[index].capacity.is_none()
                && marginal[top as usize / 2 + 1..].iter().sum::<f64>() > GROWING.0
            {
                growing = Some((&dimensions[index].name, top));
            }
        }
        match growing {
            Some((name, top)) if top >= GROWING.1 || size > MOST_STATES as f64 => {
                return Err(format!("{name} keeps growing, past {top} at least"));
            }
            _ if size > MOST_STATES as f64 => return Err(too_large(size, true)),
            _ => {}
        }
    }
}

fn first_tops(dimensions: &[Dimension]) -> Vec<u32> {
    let finite: f64 = dimensions
        .iter()
        .filter_map(|dimension| dimension.capacity)
        .map(|capacity| f64::from(capacity) + 1.0)
        .product();
    let is_whole = finite <= WHOLE_STATES;
    let open = dimensions
        .iter()
        .filter(|dimension| dimension.capacity.is_none() || !is_whole)
        .count();
    let top = FIRST_STATES
        .powf((open as f64).recip())
        .clamp(*FIRST_TOPS.start(), *FIRST_TOPS.end()) as u32;
    let first = |dimension: &Dimension| {
        dimension.capacity.map_or(top, |capacity| {
            if is_whole {
                capacity
            } else {
                capacity.min(top)
            }
        })
    };
    dimensions.iter().map(first).collect()
}

/// The distribution of each dimension. Only the opening states can lie above the tops.
fn marginals(
    model: &dyn Enumerable,
    chain: &Explored,
    shares: &[f64],
    tops: &[u32],
) -> Vec<Vec<f64>> {
    let mut marginals: Vec<Vec<f64>> = tops
        .iter()
        .map(|&top| vec![0.0; top as usize + 1])
        .collect();
    let mut sizes = vec![0; tops.len()];
    for (state, share) in shares.iter().enumerate() {
        model.sizes(chain.states.get(state), &mut sizes);
        for ((marginal, &size), &top) in marginals.iter_mut().zip(&sizes).zip(tops) {
            marginal[size.min(top) as usize] += share;
        }
    }
    marginals
}

/// The factor on a top that, at the decay seen below it, makes the error `too_much` times smaller.
fn growth(marginal: &[f64], too_much: f64) -> f64 {
    let quarter = marginal.len() / 4;
    let mass = |index: usize| marginal[index * quarter..][..quarter].iter().sum::<f64>();
    let decay = (mass(1) / mass(2)).ln();
    let wanted = if decay > 0.0 && decay.is_finite() {
        SAFETY * (1.0 + too_much.ln() / decay / 4.0)
    } else {
        f64::MAX
    };
    wanted.clamp(*GROWTH.start(), *GROWTH.end())
}
