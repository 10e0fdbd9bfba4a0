//! What the pilot run of splitting counted between cells, and what each cell is worth by those counts.

use rustc_hash::FxHashMap;

use super::ensemble::CELLS;

/// Moves visited in all sweeps of one solution.
const SWEEP_WORK: usize = 200_000_000;

#[derive(Clone, Default)]
pub(super) struct Cell {
    pub(super) weight: f64,
    visits: f64,
    events: f64,
}

pub(super) struct Census {
    pub(super) cells: Vec<Cell>,
    moves: FxHashMap<(u32, u32), f64>,
}

pub(super) struct Worth {
    /// The commonest cells, with half of the weight.
    pub(super) is_base: Vec<bool>,
    /// The events expected from each cell before the system is back in the base; 0 where none was reached.
    pub(super) events: Vec<f64>,
    /// The mean number of steps from leaving the base to an event.
    pub(super) journey: f64,
}

impl Census {
    pub(super) fn new() -> Self {
        Self { cells: vec![Cell::default(); CELLS], moves: FxHashMap::default() }
    }

    /// A move that a scout made likelier counts as only `factor` of one.
    pub(super) fn count(&mut self, (from, to): (u32, u32), weight: f64, factor: f64, events: u64) {
        if factor > 0.0 {
            let cell = &mut self.cells[from as usize];
            *cell = Cell {
                weight: cell.weight + weight,
                visits: cell.visits + factor,
                events: cell.events + factor * events as f64,
            };
            *self.moves.entry((from, to)).or_default() += factor;
        }
    }

    pub(super) fn worth(&self) -> Worth {
        let cells = &self.cells;
        let mut commonest: Vec<usize> = (0..CELLS).filter(|&cell| cells[cell].visits > 0.0).collect();
        commonest.sort_by(|&a, &b| cells[b].weight.total_cmp(&cells[a].weight));
        let (mut is_base, mut left) = (vec![false; CELLS], cells.iter().map(|cell| cell.weight).sum::<f64>() / 2.0);
        for cell in commonest {
            (is_base[cell], left) = (left > 0.0, left - cells[cell].weight);
        }
        let mut moves: Vec<_> =
            self.moves.iter().map(|(&(from, to), &count)| (from as usize, to as usize, count)).collect();
        moves.sort_unstable_by_key(|&(from, to, _)| (from, to));
        let (entries, inner): (Vec<_>, Vec<_>) =
            moves.into_iter().filter(|&(_, to, _)| !is_base[to]).partition(|&(from, ..)| is_base[from]);

        let events = self.collect(&inner, &is_base, |cell| cells[cell].events);
        // Each event counts once for every step that came before it.
        let event_steps = self.collect(&inner, &is_base, |cell| cells[cell].visits * events[cell]);
        let on_entry = |values: &[f64]| -> f64 {
            entries.iter().map(|&(from, to, count)| count * cells[from].weight / cells[from].visits * values[to]).sum()
        };
        let journey = on_entry(&event_steps) / on_entry(&events);
        Worth { is_base, events, journey: if journey.is_finite() { journey } else { 0.0 } }
    }

    /// The reward expected from each cell until the base is reached, by Gauss–Seidel sweeps. `reward` is that of all
    /// of a cell's visits together.
    fn collect(&self, moves: &[(usize, usize, f64)], is_base: &[bool], reward: impl Fn(usize) -> f64) -> Vec<f64> {
        // The extra half visit keeps a cell that was never seen to be left from being worth without bound.
        let mut leaving: Vec<f64> = self.cells.iter().map(|cell| cell.visits + 0.5).collect();
        let mut onward = vec![Vec::new(); CELLS];
        for &(from, to, count) in moves {
            if from == to { leaving[from] -= count } else { onward[from].push((to, count)) }
        }
        let open: Vec<usize> =
            (0..CELLS).rev().filter(|&cell| !is_base[cell] && self.cells[cell].visits > 0.0).collect();
        let mut values = vec![0.0_f64; CELLS];
        for _ in 0..(SWEEP_WORK / moves.len().max(1)).min(50_000) {
            let mut growth = 0.0_f64;
            for &cell in &open {
                let value = (reward(cell) + onward[cell].iter().map(|&(to, count)| count * values[to]).sum::<f64>())
                    / leaving[cell];
                growth = growth.max(1.0 - std::mem::replace(&mut values[cell], value) / value);
            }
            if growth < 1e-5 {
                break;
            }
        }
        values
    }
}
