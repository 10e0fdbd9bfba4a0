//! Scouts for a crossbar, whose rare jump is many of a slot's cells picking one output.
//!
//! A scout picks an output, the longest half of the time, and moves cells at random until that output has a rare
//! number of them. With uniform destinations that is exactly the slot's law, given that number.

use rand::RngExt;
use rand_pcg::Pcg32;

use crate::model::{Crossbar, Destinations, Law};
use crate::sim::engine::{LANES, Scouts, Table, Word};

const MOST_PORTS: usize = 64;

/// By the number of cells in a slot: the law of those for one output.
pub(super) struct PileUp(Vec<Table>);

impl PileUp {
    pub(super) fn of(model: &Crossbar) -> Option<Self> {
        let applies = model.destinations == Destinations::Uniform
            && model.arrivals.is_single()
            && (2..=MOST_PORTS).contains(&model.ports);
        let law = |cells: u32| {
            Law::Binomial { n: cells, mean: f64::from(cells) / model.ports as f64 }.pmf().map(|pmf| Table::new(&pmf))
        };
        applies.then(|| (0..=model.ports as u32).map(law).collect()).flatten().map(Self)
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
            let table = &self.0[cells[lane] as usize];
            let longest = || (0..ports).max_by_key(|&output| contents[output].0[lane]).unwrap_or(0);
            let forced = scouts.begin(table, lane, rng);
            if let Some(wanted) = forced {
                let target = if rng.random() { longest() } else { rng.random_range(0..ports) };
                redirect(counts, lane, (target, wanted), cells[lane], rng);
            }
            if forced.is_some() || Scouts::lift(table, most[lane]) > 0.0 {
                let lift = |output: usize| Scouts::lift(table, counts[output].0[lane]);
                scouts.note(lane, (lift(longest()) + (0..ports).map(lift).sum::<f64>() / ports as f64) / 2.0);
            }
        }
    }
}

/// Moves random cells to or from `target` until it has `wanted`.
fn redirect(counts: &mut [Word], lane: usize, (target, wanted): (usize, u32), cells: u32, rng: &mut Pcg32) {
    let ports = counts.len();
    for has in counts[target].0[lane]..wanted {
        let mut skip = rng.random_range(0..cells - has);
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
        counts[(target + rng.random_range(1..ports)) % ports].0[lane] += 1;
    }
    counts[target].0[lane] = wanted;
}
