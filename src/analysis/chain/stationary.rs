//! The long-run distribution of an enumerated chain: by elimination where its band is narrow, and else by iteration.

use super::classes::{class_weights, closed_classes};
use super::explore::{Enumerable, Explored};
use super::states::States;
use crate::analysis::numerics::{
    Jumps, MOST_ENTRIES, Solved, Sparse, by_aggregation, check_band, eliminate_band,
};
use crate::analysis::request::Request;

/// Up to so many multiplications, and so many for each move, elimination is the quicker way.
const QUICK_WORK: f64 = 2e8;
const WORK_FOR_A_MOVE: f64 = 2000.0;

pub(super) fn long_run(
    model: &dyn Enumerable,
    chain: &Explored,
    request: &Request<'_>,
    progress: &dyn Fn(f64),
) -> Solved<Vec<f64>> {
    let classes = closed_classes(&chain.moves);
    let weights = class_weights(&chain.moves, &chain.opening, &classes, request.cancel)?;
    let mut shares = vec![0.0; chain.states.len()];
    let mut places = vec![0; chain.states.len()];
    let sizes = Sizes::new(model, &chain.states);
    for (mut class, weight) in classes.into_iter().zip(weights) {
        class.sort_unstable_by_key(|&state| (sizes.of(state), chain.states.get(state as usize)));
        (0..)
            .zip(&class)
            .for_each(|(place, &state)| places[state as usize] = place);
        let within = of_class(&chain.moves, &class, &places, request, progress)?;
        class
            .iter()
            .zip(within)
            .for_each(|(&state, share)| shares[state as usize] = weight * share);
    }
    Ok(shares)
}

/// The sizes of every state, with the widest dimension first. Ordered so, the band is narrowest.
struct Sizes {
    dimensions: usize,
    sizes: Vec<u32>,
}

impl Sizes {
    fn new(model: &dyn Enumerable, states: &States) -> Self {
        let dimensions = model.dimensions().len();
        let mut sizes = vec![0; dimensions * states.len()];
        let rows = || (0..states.len()).map(|state| state * dimensions..(state + 1) * dimensions);
        rows()
            .enumerate()
            .for_each(|(state, row)| model.sizes(states.get(state), &mut sizes[row]));
        let mut order: Vec<usize> = (0..dimensions).collect();
        order.sort_by_cached_key(|&dimension| {
            std::cmp::Reverse(
                sizes
                    .iter()
                    .skip(dimension)
                    .step_by(dimensions)
                    .max()
                    .copied(),
            )
        });
        let sizes = rows()
            .flat_map(|row| order.iter().map(move |dimension| row.start + dimension))
            .map(|index| sizes[index])
            .collect();
        Self { dimensions, sizes }
    }

    fn of(&self, state: u32) -> &[u32] {
        &self.sizes[state as usize * self.dimensions..][..self.dimensions]
    }
}

fn of_class(
    moves: &Sparse,
    class: &[u32],
    places: &[u32],
    request: &Request<'_>,
    progress: &dyn Fn(f64),
) -> Solved<Vec<f64>> {
    let targets = |place: usize| {
        moves
            .row(class[place] as usize)
            .map(|(next, chance)| (places[next] as usize, chance))
    };
    let reach = |place: usize| {
        targets(place).fold((place, place), |(low, high), (next, _)| {
            (low.min(next), high.max(next))
        })
    };
    let mut down = 0;
    let mut up = 0;
    let mut stored = 0;
    for place in 0..class.len() {
        let (low, high) = reach(place);
        down = down.max(place - low);
        up = up.max(high - place);
        stored += high - low + 1;
    }
    let fits = check_band(class.len(), down, up).is_ok() && stored <= MOST_ENTRIES;
    let eliminate = || {
        let row = |place: usize| {
            let (start, high) = reach(place);
            let mut chances = vec![0.0; high - start + 1];
            targets(place).for_each(|(next, chance)| chances[next - start] += chance);
            Jumps {
                start,
                chances: chances.into(),
            }
        };
        eliminate_band(
            &(0..class.len()).map(row).collect::<Vec<_>>(),
            &[1.0],
            request.cancel,
        )
    };
    let work = class.len() as f64 * down as f64 * up as f64;
    if fits && work <= QUICK_WORK.max(WORK_FOR_A_MOVE * moves.entries() as f64) {
        return eliminate();
    }
    by_aggregation(moves.transposed(class, places), request.cancel, progress)
        .or_else(|why| if fits { eliminate() } else { Err(why) })
}
