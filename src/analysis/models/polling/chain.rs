//! The exact chain of one outlet: every crosspoint's content, every source's state, and the polling pointer.
//!
//! No matrix is stored. A slot is one small operator for each inlet and then the service. With identical inlets
//! the queues are numbered from the pointer, which then needs no place in the state.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::operator::Operator;
use super::outlet::{equal_parts, outlet_figures};
use crate::analysis::fifo::Modulated;
use crate::analysis::figures::Figures;
use crate::analysis::numerics::{Solved, distribution_of, iterate};
use crate::analysis::solution::{Solution, underflow_floor};
use crate::model::{Pmf, Polling, Quantity};
use crate::support::cancel::Cancel;

/// The states that one thread takes at a time. They fit its cache.
const SHARE: usize = 1 << 15;
const MOST_STATES: usize = 1_200_000;
const MOST_STEPS: usize = 2_000_000;
/// The entries of one inlet's operator.
const MOST_WAYS: usize = 8 * MOST_STATES;
/// Visits to a state allowed in all, counting each inlet's.
const MOST_WORK: usize = 30_000_000_000;

/// One digit of the state, for each inlet: its source's state × (capacity + 1) + its crosspoint's content.
struct Inlet {
    source: Modulated,
    cells: Vec<Pmf>,
    stride: usize,
    size: usize,
    arrivals: Operator,
}

struct OutletChain {
    inlets: Vec<Inlet>,
    levels: usize,
    /// The states for one position of the pointer.
    block: usize,
    symmetric: bool,
}

pub(crate) fn by_polling_chain(
    model: &Polling,
    capacity: usize,
    cancel: &Cancel,
) -> Solved<Solution> {
    let chain = OutletChain::new(model, capacity + 1)?;
    let states = chain.block * if chain.symmetric { 1 } else { model.ports };
    let served: Vec<u32> = (0..states)
        .map(|state| chain.serve(state).0 as u32)
        .collect();
    let mut spare = vec![0.0; states];
    let most_steps = (MOST_WORK / (states * (model.ports + 1))).min(MOST_STEPS);
    let distribution = iterate(chain.start(states), most_steps, cancel, |distribution| {
        chain.arrive(distribution, &mut spare);
        spare.fill(0.0);
        distribution
            .iter()
            .zip(&served)
            .for_each(|(p, &target)| spare[target as usize] += p);
        std::mem::swap(distribution, &mut spare);
    })?;
    Ok(chain.figures(model, distribution))
}

impl OutletChain {
    fn new(model: &Polling, levels: usize) -> Solved<Self> {
        let symmetric = model.common_source().is_some();
        let mut inlets = Vec::new();
        let mut stride = 1_usize;
        for index in 0..model.ports {
            let source = Modulated::thinned(model.inlet(index), 1.0 / model.ports as f64)?;
            let size = source.shares.len() * levels;
            let pointers = if symmetric { 1 } else { model.ports };
            if stride.saturating_mul(size).saturating_mul(pointers) > MOST_STATES {
                return Err("it has over 1.2 million states".into());
            }
            let cells: Vec<Pmf> = source
                .distributions
                .iter()
                .map(|distribution| Pmf::from_weights(distribution.clone()))
                .collect();
            let mut arrivals = vec![Vec::new(); size];
            let mut ways = 0;
            for (from, (phase, distribution)) in
                (0..size).flat_map(|from| cells.iter().enumerate().map(move |to| (from, to)))
            {
                let room = levels - 1 - from % levels;
                for count in 0..=room.min(distribution.p.len() - 1) {
                    let p = source.transitions[from / levels][phase]
                        * if count < room {
                            distribution.at(count)
                        } else {
                            distribution.at_least(count)
                        };
                    arrivals[phase * levels + from % levels + count]
                        .extend((p > 0.0).then_some((from, p)));
                    ways += 1;
                }
                if ways > MOST_WAYS {
                    return Err("its arrival distributions are too wide".into());
                }
            }
            inlets.push(Inlet {
                source,
                cells,
                stride,
                size,
                arrivals: Operator::new(stride, arrivals),
            });
            stride *= size;
        }
        Ok(Self {
            inlets,
            levels,
            block: stride,
            symmetric,
        })
    }

    /// The source state and the content of each inlet.
    fn digits(&self, state: usize) -> impl Iterator<Item = (usize, usize)> {
        let digits = self
            .inlets
            .iter()
            .map(move |inlet| state / inlet.stride % inlet.size);
        digits.map(|digit| (digit / self.levels, digit % self.levels))
    }

    /// Empty queues and stationary sources.
    fn start(&self, states: usize) -> Vec<f64> {
        let chance = |state| {
            let factors = self.digits(state).zip(&self.inlets);
            factors
                .map(|((phase, content), inlet)| {
                    if content == 0 {
                        inlet.source.shares[phase]
                    } else {
                        0.0
                    }
                })
                .product()
        };
        (0..states)
            .map(|state| {
                if state < self.block {
                    chance(state)
                } else {
                    0.0
                }
            })
            .collect()
    }

    fn arrive(&self, distribution: &mut Vec<f64>, spare: &mut Vec<f64>) {
        let small = self
            .inlets
            .partition_point(|inlet| inlet.arrivals.span() <= SHARE);
        // The inlets whose spans fit a share work on it one after another.
        for inlets in std::iter::once(&self.inlets[..small]).chain(self.inlets[small..].chunks(1)) {
            let Some(span) = inlets.last().map(|inlet| inlet.arrivals.span()) else {
                continue;
            };
            let share = span * (SHARE / span).max(1);
            distribution
                .par_chunks_mut(share)
                .zip(spare.par_chunks_mut(share))
                .for_each(|(mut before, mut after)| {
                    for inlet in inlets {
                        dispatch!(Level::new(), _ => inlet.arrivals.apply(before, after));
                        std::mem::swap(&mut before, &mut after);
                    }
                });
            if inlets.len() % 2 == 1 {
                std::mem::swap(distribution, spare);
            }
        }
    }

    /// The state after service, and the inlet served.
    fn serve(&self, state: usize) -> (usize, Option<usize>) {
        let pointer = state / self.block;
        let ports = self.inlets.len();
        let holds =
            |index: &usize| !(state / self.inlets[*index].stride).is_multiple_of(self.levels);
        let Some(served) = (pointer..pointer + ports)
            .map(|index| index % ports)
            .find(holds)
        else {
            return (state, None);
        };
        let after = state % self.block - self.inlets[served].stride;
        let next = (served + 1) % ports;
        let turn = self.inlets[next].stride;
        let target = if self.symmetric {
            after / turn + after % turn * (self.block / turn)
        } else {
            after + next * self.block
        };
        (target, Some(served))
    }

    fn figures(&self, model: &Polling, mut distribution: Vec<f64>) -> Solution {
        let ports = self.inlets.len();
        let mut lost = vec![0.0; ports];
        let mut sent = vec![0.0; ports];
        let mut left = vec![0.0; ports];
        let mut totals = vec![0.0; ports * self.levels];
        let mut contents = vec![vec![0.0; self.levels]; ports];
        let next_slot = |inlet: &Inlet, phase: usize, value: &dyn Fn(&Pmf) -> f64| -> f64 {
            inlet.source.transitions[phase]
                .iter()
                .zip(&inlet.cells)
                .map(|(p, cells)| p * value(cells))
                .sum()
        };
        for (index, inlet) in self.inlets.iter().enumerate() {
            let mut marginal = vec![0.0; inlet.size];
            for (row, digit) in distribution
                .chunks(inlet.stride)
                .zip((0..inlet.size).cycle())
            {
                marginal[digit] += row.iter().sum::<f64>();
            }
            for (digit, p) in marginal.into_iter().enumerate() {
                let (phase, content) = (digit / self.levels, digit % self.levels);
                lost[index] += p * next_slot(inlet, phase, &|cells| {
                    cells.excess(self.levels - 1 - content)
                });
                left[index] += p * content as f64;
            }
        }
        let mut spare = vec![0.0; distribution.len()];
        let mut busy_periods = 0.0;
        self.arrive(&mut distribution, &mut spare);
        for (state, p) in distribution.iter().enumerate() {
            totals[self
                .digits(state)
                .map(|(_, content)| content)
                .sum::<usize>()] += p;
            // Numbered from the pointer, no queue is a given crosspoint; each of them is the average of all.
            self.digits(state)
                .enumerate()
                .for_each(|(index, (_, content))| {
                    contents[if self.symmetric { 0 } else { index }][content] += p
                });
            match self.serve(state).1 {
                Some(index) => sent[index] += p,
                None => {
                    let inlets = self.digits(state).zip(&self.inlets);
                    let wakes = inlets
                        .map(|((phase, _), inlet)| next_slot(inlet, phase, &|cells| cells.tail(0)));
                    busy_periods += p * wakes.fold(0.0, |any, own| any + (1.0 - any) * own);
                }
            }
        }

        let whole = outlet_figures(
            totals,
            lost.iter().sum::<f64>() / model.load(),
            busy_periods,
        );
        let own = |index: usize| {
            let loss = lost[index] * ports as f64 / model.inlet(index).mean();
            (
                index,
                Figures::of([
                    (Quantity::Loss, loss),
                    (Quantity::Throughput, sent[index]),
                    (Quantity::MeanWait, left[index] / sent[index]),
                ]),
            )
        };
        let mut parts = if self.symmetric {
            equal_parts(&whole, ports)
        } else {
            (0..ports).map(own).collect()
        };
        for (index, part) in &mut parts {
            part.content =
                distribution_of(contents[if self.symmetric { 0 } else { *index }].clone());
        }
        Solution {
            gap: None,
            floor: underflow_floor(whole.content.as_ref()),
            whole,
            parts,
        }
    }
}
