//! The exact chain of one outlet: every crosspoint's content, every source's state, and the polling pointer.
//!
//! No matrix is stored. A slot is one small operator for each inlet and then the service. With identical inlets
//! the queues are numbered from the pointer, which then needs no place in the state.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::inflow::Modulated;
use super::polling::{equal_parts, outlet_figures};
use super::solution::{Figures, law_of, underflow_floor};
use super::{Solution, Solved, iterate};
use crate::model::{Pmf, Polling, Quantity};

/// The states that are worked on at a time, in the first-level cache.
const TILE: usize = 2300;
const MOST_STATES: usize = 1_200_000;
/// Visits to a state allowed in all, counting each inlet's.
const MOST_WORK: usize = 10_000_000_000;

/// One digit of the state, for each inlet: its source's state × (capacity + 1) + its crosspoint's content.
struct Inlet {
    source: Modulated,
    cells: Vec<Pmf>,
    stride: usize,
    size: usize,
    /// From digit, to digit, chance.
    arrivals: Vec<(usize, usize, f64)>,
}

struct Chain {
    inlets: Vec<Inlet>,
    levels: usize,
    /// The states for one position of the pointer.
    block: usize,
    symmetric: bool,
}

pub(super) fn solve(model: &Polling, capacity: usize) -> Solved<Solution> {
    let chain = Chain::new(model, capacity + 1)?;
    let states = chain.block * if chain.symmetric { 1 } else { model.ports };
    let served: Vec<u32> = (0..states).map(|state| chain.serve(state).0 as u32).collect();
    let mut spare = vec![0.0; states];
    let most_steps = (MOST_WORK / (states * (model.ports + 1))).min(2_000_000);
    let law = iterate::stationary(chain.start(states), most_steps, |law| {
        chain.arrive(law, &mut spare);
        spare.fill(0.0);
        law.iter().zip(&served).for_each(|(p, &target)| spare[target as usize] += p);
        std::mem::swap(law, &mut spare);
    })?;
    Ok(chain.figures(model, law))
}

impl Inlet {
    // Inlined so that the inner loop compiles for the widest vectors.
    #[inline(always)]
    fn arrive_in_tile(&self, before: &[f64], stride: usize, sums: &mut Vec<f64>, after: &mut [f64]) {
        let width = after.len() / self.size;
        sums.clear();
        sums.resize(after.len(), 0.0);
        for &(from, to, p) in &self.arrivals {
            for (sum, weight) in sums[to * width..][..width].iter_mut().zip(&before[from * stride..][..width]) {
                *sum += p * weight;
            }
        }
        for (column, digits) in after.chunks_exact_mut(self.size).enumerate() {
            for (weight, row) in digits.iter_mut().zip(sums.chunks_exact(width)) {
                *weight = row[column];
            }
        }
    }
}

impl Chain {
    fn new(model: &Polling, levels: usize) -> Solved<Self> {
        let symmetric = model.common_source().is_some();
        let (mut inlets, mut stride) = (Vec::new(), 1_usize);
        for index in 0..model.ports {
            let source = Modulated::thinned(model.inlet(index), 1.0 / model.ports as f64)?;
            let (size, pointers) = (source.shares.len() * levels, if symmetric { 1 } else { model.ports });
            if stride.saturating_mul(size).saturating_mul(pointers) > MOST_STATES {
                return Err("it has over 1.2 million states".into());
            }
            let cells: Vec<Pmf> = source.laws.iter().map(|law| Pmf::from_weights(law.clone())).collect();
            let mut arrivals = Vec::new();
            for (from, (phase, law)) in (0..size).flat_map(|from| cells.iter().enumerate().map(move |to| (from, to))) {
                let room = levels - 1 - from % levels;
                for count in 0..=room.min(law.p.len() - 1) {
                    let p = source.transitions[from / levels][phase]
                        * if count < room { law.at(count) } else { law.at_least(count) };
                    arrivals.extend((p > 0.0).then_some((from, phase * levels + from % levels + count, p)));
                }
                if arrivals.len() > 8 * MOST_STATES {
                    return Err("its arrival laws are too wide".into());
                }
            }
            inlets.push(Inlet { source, cells, stride, size, arrivals });
            stride *= size;
        }
        Ok(Self { inlets, levels, block: stride, symmetric })
    }

    /// The source state and the content of each inlet.
    fn digits(&self, state: usize) -> impl Iterator<Item = (usize, usize)> {
        let digits = self.inlets.iter().map(move |inlet| state / inlet.stride % inlet.size);
        digits.map(|digit| (digit / self.levels, digit % self.levels))
    }

    /// Empty queues and stationary sources.
    fn start(&self, states: usize) -> Vec<f64> {
        let chance = |state| {
            let factors = self.digits(state).zip(&self.inlets);
            factors
                .map(|((phase, content), inlet)| if content == 0 { inlet.source.shares[phase] } else { 0.0 })
                .product()
        };
        (0..states).map(|state| if state < self.block { chance(state) } else { 0.0 }).collect()
    }

    /// Each inlet's operator acts on the leading digit, where its slices are long, and writes that digit last. After
    /// all inlets the digits are back in order.
    fn arrive(&self, law: &mut Vec<f64>, spare: &mut Vec<f64>) {
        for inlet in self.inlets.iter().rev() {
            let (rest, tile) = (self.block / inlet.size, TILE.div_ceil(inlet.size));
            for (before, after) in law.chunks(self.block).zip(spare.chunks_mut(self.block)) {
                after.par_chunks_mut(tile * inlet.size).enumerate().with_min_len(16).for_each_init(
                    Vec::new,
                    |sums, (number, after)| {
                        dispatch!(Level::new(), _ => inlet.arrive_in_tile(&before[number * tile..], rest, sums, after));
                    },
                );
            }
            std::mem::swap(law, spare);
        }
    }

    /// The state after service, and the inlet served.
    fn serve(&self, state: usize) -> (usize, Option<usize>) {
        let (pointer, ports) = (state / self.block, self.inlets.len());
        let holds = |index: &usize| !(state / self.inlets[*index].stride).is_multiple_of(self.levels);
        let Some(served) = (pointer..pointer + ports).map(|index| index % ports).find(holds) else {
            return (state, None);
        };
        let (after, next) = (state % self.block - self.inlets[served].stride, (served + 1) % ports);
        let turn = self.inlets[next].stride;
        let target =
            if self.symmetric { after / turn + after % turn * (self.block / turn) } else { after + next * self.block };
        (target, Some(served))
    }

    fn figures(&self, model: &Polling, mut law: Vec<f64>) -> Solution {
        let ports = self.inlets.len();
        let (mut lost, mut sent, mut left) = (vec![0.0; ports], vec![0.0; ports], vec![0.0; ports]);
        let (mut totals, mut contents) = (vec![0.0; ports * self.levels], vec![vec![0.0; self.levels]; ports]);
        let next_slot = |inlet: &Inlet, phase: usize, value: &dyn Fn(&Pmf) -> f64| -> f64 {
            inlet.source.transitions[phase].iter().zip(&inlet.cells).map(|(p, cells)| p * value(cells)).sum()
        };
        for (state, p) in law.iter().enumerate() {
            for (index, (phase, content)) in self.digits(state).enumerate() {
                lost[index] +=
                    p * next_slot(&self.inlets[index], phase, &|cells| cells.excess(self.levels - 1 - content));
                left[index] += p * content as f64;
            }
        }
        let (mut spare, mut spells) = (vec![0.0; law.len()], 0.0);
        self.arrive(&mut law, &mut spare);
        for (state, p) in law.iter().enumerate() {
            totals[self.digits(state).map(|(_, content)| content).sum::<usize>()] += p;
            // Numbered from the pointer, no queue is a given crosspoint; each of them is the average of all.
            self.digits(state)
                .enumerate()
                .for_each(|(index, (_, content))| contents[if self.symmetric { 0 } else { index }][content] += p);
            match self.serve(state).1 {
                Some(index) => sent[index] += p,
                None => {
                    let inlets = self.digits(state).zip(&self.inlets);
                    let wakes = inlets.map(|((phase, _), inlet)| next_slot(inlet, phase, &|cells| cells.tail(0)));
                    spells += p * wakes.fold(0.0, |any, own| any + (1.0 - any) * own);
                }
            }
        }

        let whole = outlet_figures(totals, lost.iter().sum::<f64>() / model.load(), spells);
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
        let mut parts = if self.symmetric { equal_parts(&whole, ports) } else { (0..ports).map(own).collect() };
        for (index, part) in &mut parts {
            part.content = law_of(contents[if self.symmetric { 0 } else { *index }].clone());
        }
        Solution { floor: underflow_floor(whole.content.as_ref()), whole, parts }
    }
}
