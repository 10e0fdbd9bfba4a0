//! From the stationary law of a queue's chain to its figures, by following it through one frame.

use super::inflow::Inflow;
use super::queue::{Queue, Stepper, Window};
use super::solution::{Figures, Request, Solution, add_scaled, law_of};
use crate::model::{Quantity, convolve, sums_from};

/// Multiplications allowed for the wait law behind head-of-line blocking.
const MOST_WAIT_WORK: usize = 1_000_000_000;

/// What happens to some of the units, in expected numbers a frame.
#[derive(Clone, Default)]
struct Units {
    offered: f64,
    lost: f64,
    /// By wait.
    waits: Vec<f64>,
}

impl Units {
    fn figures(&self, slots: f64) -> Figures {
        let values = [
            (Quantity::Loss, self.lost / self.offered),
            (Quantity::Throughput, self.waits.iter().sum::<f64>() / slots),
        ];
        let mut figures = Figures::of(values);
        figures.wait = law_of(self.waits.clone());
        figures
    }

    /// A unit behind p others leaves in the (p + 1)-th sending slot from its own on.
    fn add(&mut self, joining: &Joining, slot: usize, sending: &[usize], length: usize) {
        self.offered += joining.offered;
        self.lost += joining.lost;
        let first = sending.partition_point(|&other| other < slot);
        for (ahead, &units) in joining.positions.iter().flat_map(|units| units.iter().enumerate()) {
            let turn = first + ahead;
            add_scaled(
                &mut self.waits,
                turn / sending.len() * length + sending[turn % sending.len()] - slot,
                &[units],
                1.0,
            );
        }
    }
}

/// What happens to some of the units of one slot.
#[derive(Default)]
struct Joining {
    offered: f64,
    lost: f64,
    /// By the class at the head: the units that join behind 0, 1, 2, ... others.
    positions: [Vec<f64>; 2],
}

/// For each phase: the chance of a unit at each rank in its slot, and the units expected from each rank on.
struct Ranks(Vec<(Vec<f64>, Vec<f64>)>);

impl Ranks {
    fn new(by_phase: &[Vec<f64>]) -> Self {
        Self(by_phase.iter().map(|ranks| (ranks.clone(), sums_from(ranks))).collect())
    }
}

fn at(values: &[f64], index: usize) -> f64 {
    values.get(index).copied().unwrap_or(0.0)
}

impl Stepper<'_> {
    /// The figures, given the stationary law before the first slot. The floor is left for the caller to set.
    pub(super) fn figures(&self, mut before: Window, request: &Request<'_>) -> Solution {
        let (queue, parts) = (self.queue, request.parts());
        let (length, heads) = (queue.slots.len(), queue.heads());
        let ranks: Vec<Ranks> = queue.inflows.iter().map(|inflow| Ranks::new(&inflow.ranks())).collect();
        let by_stream = |inflow: &Inflow| inflow.stream_ranks.iter().map(|ranks| Ranks::new(ranks)).collect();
        let stream_ranks: Vec<Vec<Ranks>> = queue.inflows.iter().map(by_stream).collect();
        let sending: Vec<usize> = (0..length).filter(|&slot| queue.slots[slot].1).collect();

        let (mut all, mut streams) = (Units::default(), vec![Units::default(); stream_ranks[0].len()]);
        let (mut contents, mut blocked, mut spells, mut waiting) = (Vec::new(), 0.0, 0.0, 0.0);
        let (mut solution, mut joining) = (Solution::default(), Joining::default());
        for (slot, &(inflow, _)) in queue.slots.iter().enumerate() {
            joining = self.join(&before, &ranks[inflow]);
            all.add(&joining, slot, &sending, length);
            for (stream, ranks) in streams.iter_mut().zip(&stream_ranks[inflow]) {
                stream.add(&self.join(&before, ranks), slot, &sending, length);
            }
            blocked += self.expect(&before, |phase, room| at(&ranks[inflow].0[phase].0, room));

            let observed = self.arrive(&before, slot);
            let next = &ranks[queue.slots[(slot + 1) % length].0];
            let empties = observed.phases.iter().enumerate().filter(|_| observed.low == 0);
            spells += empties.map(|(phase, weights)| at(weights, 0) * at(&next.0[phase / heads].0, 0)).sum::<f64>();
            add_scaled(&mut contents, 0, &observed.contents(), 1.0);
            if heads == 2 {
                solution.parts = queue.by_class(&observed, all.waits.iter().sum());
            } else if parts.contains(&slot) {
                let mut units = Units::default();
                units.add(&joining, slot, &sending, length);
                let mut figures = if streams.is_empty() { units.figures(1.0) } else { Figures::default() };
                figures.content = law_of(observed.contents());
                solution.parts.push((slot, figures));
            }
            before = self.serve(observed, slot);
            waiting += before.contents().iter().enumerate().map(|(content, p)| content as f64 * p).sum::<f64>();
        }

        let mut whole = all.figures(length as f64);
        whole.set(Quantity::BatchLoss, blocked / length as f64);
        whole.set(Quantity::MeanBusyPeriod, contents.iter().skip(1).sum::<f64>() / spells);
        whole.content = law_of(contents);
        if heads == 2 {
            whole.set(Quantity::MeanWait, waiting / all.waits.iter().sum::<f64>());
            let laws =
                request.needs_wait_law().then(|| queue.blocked_waits(joining.positions)).flatten().unwrap_or_default();
            let mut both = laws[0].clone();
            add_scaled(&mut both, 0, &laws[1], 1.0);
            whole.wait = law_of(both);
            solution.parts.iter_mut().zip(laws).for_each(|((_, figures), law)| figures.wait = law_of(law));
        }
        // With several streams a part is a slot for the content and a stream for the rest.
        for (index, stream) in streams.iter().enumerate() {
            let mut figures = stream.figures(length as f64);
            figures.content = solution.part(index).and_then(|slot| slot.content.clone());
            solution.parts.retain(|(part, _)| *part != index);
            solution.parts.push((index, figures));
        }
        Solution { whole, ..solution }
    }

    /// The mean of `value(source phase, room for this slot's units)`.
    fn expect(&self, before: &Window, value: impl Fn(usize, usize) -> f64) -> f64 {
        let states = before.phases.iter().enumerate().flat_map(|(phase, weights)| {
            weights.iter().enumerate().map(move |(index, p)| (phase, before.low + index, p))
        });
        let room = |content: usize| (self.top - content).min(self.queue.concentrator);
        states.map(|(phase, content, p)| p * value(phase / self.queue.heads(), room(content))).sum()
    }

    fn join(&self, before: &Window, ranks: &Ranks) -> Joining {
        let (heads, mut positions) = (self.queue.heads(), [Vec::new(), Vec::new()]);
        for (phase, weights) in before.phases.iter().enumerate() {
            let (ranks, beyond) = &ranks.0[phase / heads];
            let kept = beyond.partition_point(|&units| units > self.cut).min(self.queue.concentrator).min(self.top);
            add_scaled(&mut positions[phase % heads], before.low, &convolve(weights, &ranks[..kept]), 1.0);
        }
        positions.iter_mut().for_each(|units| units.truncate(self.top));
        let offered = self.expect(before, |phase, _| at(&ranks.0[phase].1, 0));
        let lost = self.expect(before, |phase, room| at(&ranks.0[phase].1, room));
        Joining { offered, lost, positions }
    }
}

impl Queue {
    /// Behind the head, whose class is known, the classes still follow their chain.
    fn by_class(&self, observed: &Window, throughput: f64) -> Vec<(usize, Figures)> {
        let Some(classes) = self.classes else { return Vec::new() };
        let (next, mut held) = (classes.transitions(), [0.0; 2]);
        for (phase, weights) in observed.phases.iter().enumerate() {
            let mut law = [f64::from(phase % 2 == 0), f64::from(phase % 2 == 1)];
            for present in sums_from(&[&vec![0.0; observed.low], &weights[..]].concat()).into_iter().skip(1) {
                held = [0, 1].map(|class| held[class] + present * law[class]);
                law = [0, 1].map(|to| law[0] * next[0][to] + law[1] * next[1][to]);
            }
        }
        let figures = |class: usize| {
            let sent = throughput * classes.shares()[class];
            let wait = (held[class] / sent - 1.0).max(0.0);
            let known = if sent > 0.0 { wait } else { f64::NAN };
            Figures::of([
                (Quantity::Throughput, sent),
                (Quantity::MeanContent, held[class]),
                (Quantity::MeanWait, known),
            ])
        };
        vec![(0, figures(0)), (1, figures(1))]
    }

    /// The wait weights of each class, by moving the units that join up the queue slot by slot.
    fn blocked_waits(&self, mut positions: [Vec<f64>; 2]) -> Option<[Vec<f64>; 2]> {
        let longest = positions[0].len().max(positions[1].len());
        if longest.saturating_mul(longest) > MOST_WAIT_WORK {
            return None;
        }
        let mut waits = [Vec::new(), Vec::new()];
        for _ in 0..longest {
            let (mut moved, mut leaving) = ([Vec::new(), Vec::new()], [0.0; 2]);
            for (head, units) in positions.iter().enumerate() {
                leaving[head] += at(units, 0);
                for (sent, next_head, p) in self.departures(head, 2) {
                    leaving[1 - head] += if sent == 2 { p * at(units, 1) } else { 0.0 };
                    add_scaled(&mut moved[next_head], 0, units.get(sent..).unwrap_or(&[]), p);
                }
            }
            waits.iter_mut().zip(leaving).for_each(|(law, units)| law.push(units));
            positions = moved;
        }
        Some(waits)
    }
}
