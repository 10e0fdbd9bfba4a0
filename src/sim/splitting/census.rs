//! The moves between cells that a pilot run has counted, and what follows from them as a small Markov chain.
//!
//! The *base* is the commonest states of the queues. An *excursion* is the time from one visit to the base to the
//! next. A cell's *importance* is the number of events to be expected in the rest of the excursion.

use rustc_hash::FxHashMap;

use super::course::Cell;
use super::ensemble::Passage;

/// The moves visited in all sweeps of one solution, and in following the excursions through time.
const SWEEP_WORK: usize = 10_000_000;
const FOLLOWING_WORK: usize = 400_000_000;
const MOST_SWEEPS: usize = 2000;
/// Sweeps end when no value changes by more than this share.
const TOLERANCE: f64 = 1e-3;
/// A cell is taken to have been left this many times more than was seen, or one that never was would have no bound.
const UNSEEN_EXITS: f64 = 0.1;
/// What is kept of a well-visited cell's counts from one round to the next, since better tilts count more truly.
const KEPT: f64 = 0.5;
const WELL_VISITED: f64 = 200.0;
/// A smaller share is not followed further, before it underflows.
const LEAST_SHARE: f64 = 1e-200;

#[derive(Clone, Debug)]
pub(crate) struct CellCounts {
    pub(crate) cell: Cell,
    /// The weight of the copies that were in it, over all steps.
    pub(crate) weight: f64,
    /// Moves out of it, and their events. A move that a tilt made likelier counts as only its factor of one.
    visits: f64,
    events: f64,
    pub(crate) is_base: bool,
    pub(crate) importance: f64,
    /// The share of the steps that it takes up, outside the base by the chain and not by the copies' weights.
    pub(crate) occupancy: f64,
}

#[derive(Clone, Copy)]
struct Link {
    to: usize,
    chance: f64,
    /// The part of that chance in which no event happens.
    quiet: f64,
}

#[derive(Default)]
pub(crate) struct Census {
    numbers: FxHashMap<Cell, u32>,
    pub(crate) entries: Vec<CellCounts>,
    /// All moves from one cell to another, and those without an event.
    moves: FxHashMap<(u32, u32), [f64; 2]>,
    /// For each cell, its moves that do not end in the base.
    links: Vec<Vec<Link>>,
}

impl Census {
    pub(crate) fn number(&mut self, cell: Cell) -> u32 {
        *self.numbers.entry(cell).or_insert_with(|| {
            let entry = CellCounts {
                cell,
                weight: 0.0,
                visits: 0.0,
                events: 0.0,
                is_base: false,
                importance: 0.0,
                occupancy: 0.0,
            };
            self.entries.push(entry);
            self.entries.len() as u32 - 1
        })
    }

    /// Returns the number of the cell moved to.
    pub(crate) fn count(&mut self, from: u32, step: &Passage) -> u32 {
        let to = self.number(step.to);
        let entry = &mut self.entries[from as usize];
        entry.weight += step.weight;
        if step.factor > 0.0 {
            entry.visits += step.factor;
            entry.events += step.factor * step.events;
            let [all, quiet] = self.moves.entry((from, to)).or_default();
            *all += step.factor;
            *quiet += if step.events == 0.0 { step.factor } else { 0.0 };
        }
        to
    }

    /// Lets the counts so far weigh less than those to come.
    pub(crate) fn fade(&mut self) {
        let kept = self.each(|entry| (WELL_VISITED / entry.visits).clamp(KEPT, 1.0));
        for (entry, kept) in self.entries.iter_mut().zip(&kept) {
            entry.weight *= KEPT;
            entry.visits *= kept;
            entry.events *= kept;
        }
        for (&(from, _), counts) in &mut self.moves {
            *counts = counts.map(|count| count * kept[from as usize]);
        }
    }

    /// For each class of the sources, the chance of leaving it in a step.
    pub(crate) fn leaving(&self, classes: usize) -> Vec<f64> {
        let mut counts = vec![(0.0, f64::MIN_POSITIVE); classes];
        for (from, to, [count, _]) in self.sorted_moves() {
            let class = self.entries[from].cell.class();
            let next = self.entries[to].cell.class();
            counts[class].0 += if class == next { 0.0 } else { count };
            counts[class].1 += count;
        }
        counts.into_iter().map(|(left, all)| left / all).collect()
    }

    /// In an order that does not depend on the hash map's.
    fn sorted_moves(&self) -> Vec<(usize, usize, [f64; 2])> {
        let mut moves: Vec<_> = self
            .moves
            .iter()
            .map(|(&(from, to), &counts)| (from as usize, to as usize, counts))
            .collect();
        moves.sort_unstable_by_key(|&(from, to, _)| (from, to));
        moves
    }

    /// Finds the base, and each cell's importance and occupancy. Returns the events to be expected in a step.
    pub(crate) fn solve(&mut self) -> f64 {
        self.find_base();
        self.links = vec![Vec::new(); self.entries.len()];
        let mut inward = self.links.clone();
        for (from, to, [count, quiet]) in self
            .sorted_moves()
            .into_iter()
            .filter(|&(_, to, _)| !self.entries[to].is_base)
        {
            let visits = self.entries[from].visits + UNSEEN_EXITS;
            self.links[from].push(Link {
                to,
                chance: count / visits,
                quiet: quiet / visits,
            });
            inward[to].push(Link {
                to: from,
                chance: count / visits,
                quiet: 0.0,
            });
        }
        let total: f64 = self.entries.iter().map(|entry| entry.weight).sum();
        let mut rising: Vec<usize> = (0..self.entries.len()).collect();
        rising.sort_by_key(|&number| self.entries[number].cell.level());
        let falling: Vec<usize> = rising.iter().rev().copied().collect();

        let events = self.each(|entry| entry.events / (entry.visits + UNSEEN_EXITS));
        let importance = sweep(
            &self.links,
            &events,
            &falling,
            self.each(|entry| entry.importance),
        );
        let in_base = self.each(|entry| {
            if entry.is_base {
                entry.weight / total
            } else {
                0.0
            }
        });
        let occupancy = sweep(
            &inward,
            &in_base,
            &rising,
            self.each(|entry| entry.occupancy),
        );
        for (number, entry) in self.entries.iter_mut().enumerate() {
            entry.importance = importance[number];
            entry.occupancy = occupancy[number];
        }
        in_base
            .iter()
            .zip(importance)
            .map(|(share, importance)| share * importance)
            .sum()
    }

    fn each(&self, value: impl Fn(&CellCounts) -> f64) -> Vec<f64> {
        self.entries.iter().map(value).collect()
    }

    /// The commonest states of the queues that have half of the weight, in any state of the sources.
    fn find_base(&mut self) {
        let mut weights = std::collections::BTreeMap::new();
        self.entries
            .iter()
            .for_each(|entry| *weights.entry(entry.cell.queues()).or_insert(0.0) += entry.weight);
        let mut commonest: Vec<(u64, f64)> = weights.into_iter().collect();
        commonest.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut left = commonest.iter().map(|(_, weight)| weight).sum::<f64>() / 2.0;
        let mut base = Vec::new();
        for (queues, weight) in commonest {
            if left <= 0.0 {
                break;
            }
            base.push(queues);
            left -= weight;
        }
        self.entries
            .iter_mut()
            .for_each(|entry| entry.is_base = base.contains(&entry.cell.queues()));
    }

    /// The steps after leaving the base within which all but the share `rest` of the events come. With `to_first`,
    /// all of an excursion's events count as coming with its first. `None` if that takes too long to find.
    pub(crate) fn journey(&self, rest: f64, to_first: bool) -> Option<u64> {
        let mut shares = self.each(|entry| if entry.is_base { entry.occupancy } else { 0.0 });
        let ahead = |shares: &[f64]| {
            shares
                .iter()
                .zip(&self.entries)
                .map(|(share, entry)| share * entry.importance)
                .sum::<f64>()
        };
        let all = ahead(&shares);
        for steps in 1..=FOLLOWING_WORK / (self.moves.len() + self.entries.len()) {
            let mut next = vec![0.0; shares.len()];
            for (share, links) in shares
                .iter()
                .zip(&self.links)
                .filter(|&(&share, _)| share > LEAST_SHARE)
            {
                links.iter().for_each(|link| {
                    next[link.to] += share * if to_first { link.quiet } else { link.chance }
                });
            }
            shares = next;
            if ahead(&shares) <= rest * all {
                return Some(steps as u64);
            }
        }
        None
    }
}

/// Solves x = constants + links · x by Gauss–Seidel sweeps in the given order, from the `values` found last time.
fn sweep(
    links: &[Vec<Link>],
    constants: &[f64],
    order: &[usize],
    mut values: Vec<f64>,
) -> Vec<f64> {
    let size = links.len() + links.iter().map(Vec::len).sum::<usize>();
    for _ in 0..(SWEEP_WORK / size).clamp(1, MOST_SWEEPS) {
        let mut change = 0.0_f64;
        for &cell in order {
            let mut sum = constants[cell];
            let mut staying = 0.0;
            for link in &links[cell] {
                if link.to == cell {
                    staying = link.chance
                } else {
                    sum += link.chance * values[link.to]
                }
            }
            let value = sum / (1.0 - staying);
            change = change.max((1.0 - values[cell] / value).abs());
            values[cell] = value;
        }
        if change < TOLERANCE {
            break;
        }
    }
    values
}
