//! Scouts for a crossbar, whose rare jump is many of a slot's cells picking one output.
//!
//! A scout picks an output, the longest half of the time, and moves cells at random until that output has a rare
//! number of them. With uniform destinations that is exactly the slot's law, given that number.

use rand::RngExt;
use rand_pcg::Pcg32;

use crate::model::{Crossbar, Destinations, Law, Source};
use crate::sim::engine::{LANES, Scouts, Table, Word};

const MOST_PORTS: usize = 64;

pub(super) struct PileUp {
    /// By the number of contenders: the law of those that pick one output.
    laws: Vec<Table>,
    /// With Bernoulli sources every input contends, and has a cell with this chance. Else the slot's cells do.
    load: Option<f64>,
}

impl PileUp {
    pub(super) fn of(model: &Crossbar) -> Option<Self> {
        let applies = model.destinations == Destinations::Uniform
            && model.arrivals.is_single()
            && (2..=MOST_PORTS).contains(&model.ports);
        let load = if let Source::Memoryless(Law::Bernoulli { mean }) = model.arrivals { Some(mean) } else { None };
        let law = |cells: u32| {
            Law::Binomial { n: cells, mean: f64::from(cells) * load.unwrap_or(1.0) / model.ports as f64 }
                .pmf()
                .map(|pmf| Table::new(&pmf))
        };
        applies.then(|| (0..=model.ports as u32).map(law).collect()).flatten().map(|laws| Self { laws, load })
    }

    #[inline(never)]
    pub(super) fn scout(
        &self,
        contents: &[Word],
        counts: &mut [Word],
        scouts: &mut Scouts,
        spare: &mut [Pcg32; LANES],
    ) {
        let ports = contents.len();
        let (mut cells, mut most) = ([0; LANES], [0; LANES]);
        for (lane, count) in counts.iter().flat_map(|word| word.0.into_iter().enumerate()) {
            (cells[lane], most[lane]) = (cells[lane] + count, count.max(most[lane]));
        }
        for (lane, rng) in spare.iter_mut().enumerate() {
            let contenders = self.load.map_or(cells[lane], |_| ports as u32);
            let table = &self.laws[contenders as usize];
            let longest = || (0..ports).max_by_key(|&output| contents[output].0[lane]).unwrap_or(0);
            let forced = scouts.begin(table, lane, rng);
            if let Some(wanted) = forced {
                let target = if rng.random() { longest() } else { rng.random_range(0..ports) };
                redirect(counts, lane, (target, wanted), (contenders, self.load.unwrap_or(1.0)), rng);
            }
            if forced.is_some() || Scouts::lift(table, most[lane]) > 0.0 {
                let lift = |output: usize| Scouts::lift(table, counts[output].0[lane]);
                scouts.note(lane, (lift(longest()) + (0..ports).map(lift).sum::<f64>() / ports as f64) / 2.0);
            }
        }
    }
}

/// Moves random contenders, idle ones too, to or from `target` until it has `wanted`.
fn redirect(
    counts: &mut [Word],
    lane: usize,
    (target, wanted): (usize, u32),
    (contenders, load): (u32, f64),
    rng: &mut Pcg32,
) {
    let ports = counts.len();
    for has in counts[target].0[lane]..wanted {
        let mut skip = rng.random_range(0..contenders - has);
        for count in
            counts.iter_mut().enumerate().filter(|&(output, _)| output != target).map(|(_, word)| &mut word.0[lane])
        {
            if skip < *count {
                *count -= 1;
                break;
            }
            skip -= *count;
        }
    }
    for _ in wanted..counts[target].0[lane] {
        let has_cell = rng.random::<f64>() < load * (ports - 1) as f64 / (ports as f64 - load);
        counts[(target + rng.random_range(1..ports)) % ports].0[lane] += u32::from(has_cell);
    }
    counts[target].0[lane] = wanted;
}
