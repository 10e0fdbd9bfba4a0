//! Finds the states that a model can reach below given tops, and the moves between them.

use super::states::{States, Weighted};
use crate::analysis::numerics::{Solved, Sparse, check_cancel};
use crate::analysis::request::Request;
use crate::model::Capacity;
use crate::support::words::rounded;

pub(crate) const MOST_STATES: usize = 2_500_000;
/// With their copies in the solver, these take about a gigabyte.
const MOST_MOVES: usize = 30_000_000;
const MOST_WORDS: usize = 60_000_000;
/// At so many states, the size of the whole chain is foreseen. It is refused if that is this many times too large.
const FORESIGHT_AT: usize = 50_000;
const FORESIGHT_SLACK: f64 = 20.0;
const BETWEEN_POLLS: usize = 64;

pub(crate) const TOO_MANY_OUTCOMES: &str =
    "its chain is too large: its slots have too many outcomes";

/// A model whose states can be enumerated.
pub(crate) trait Enumerable {
    fn opening(&mut self) -> Solved<Weighted>;

    /// Tells `to` of each state that can follow, with its chance. A state may be told more than once.
    fn step(&mut self, state: &[i32], to: &mut dyn FnMut(&[i32], f64)) -> Solved<()>;

    /// The share of its allowed work that its steps have taken.
    fn spent(&self) -> f64;

    /// The counts that may grow large.
    fn dimensions(&self) -> Vec<Dimension>;

    /// The size of each of them in a state.
    fn sizes(&self, state: &[i32], sizes: &mut [u32]);

    /// The most like state in which none is above its top.
    fn lowered(&self, state: &[i32], tops: &[u32]) -> Vec<i32>;
}

pub(crate) struct Dimension {
    /// As a note calls it.
    pub(crate) name: String,
    pub(crate) capacity: Capacity,
}

pub(super) struct Explored {
    pub(super) states: States,
    pub(super) opening: Vec<f64>,
    /// Out of each state.
    pub(super) moves: Sparse,
    /// The moves that went above a top: the state, the dimension, and the chance times the square of the excess.
    pub(super) overshoots: Vec<(u32, u32, f64)>,
}

pub(crate) fn too_large(states: f64, is_estimate: bool) -> String {
    let amount = if is_estimate { "about" } else { "over" };
    format!(
        "its chain is too large: {amount} {} states",
        rounded(states, 2)
    )
}

/// A move above a top goes to the lowered state instead, but only if the model can truly reach that. Else it would break
/// what the rules keep true between their counts, so it goes half-way back along the way by which its state was found.
pub(super) fn explore(
    model: &mut dyn Enumerable,
    tops: &[u32],
    request: &Request<'_>,
    progress: &dyn Fn(f64),
) -> Solved<Explored> {
    let Weighted {
        mut states,
        weights: opening,
    } = model.opening()?;
    let mut moves = Sparse::default();
    let mut beyond = States::default();
    let mut overshoots: Vec<(u32, u32, f64)> = Vec::new();
    let mut sizes = vec![0; tops.len()];
    let mut largest = vec![0; tops.len()];
    let mut followers = Followers::default();
    let mut row = Vec::new();
    let mut found_from: Vec<u32> = (0..states.len() as u32).collect();
    let spent_before = model.spent();
    while moves.len() < states.len() {
        let from = moves.len();
        followers.gather(model, states.get(from))?;
        for (next, chance) in followers.iter() {
            model.sizes(next, &mut sizes);
            if sizes.iter().zip(tops).all(|(size, top)| size <= top) {
                largest
                    .iter_mut()
                    .zip(&sizes)
                    .for_each(|(most, &size)| *most = size.max(*most));
                row.push((states.number(next) as u32, chance));
                continue;
            }
            for (dimension, (&size, &top)) in (0..)
                .zip(sizes.iter().zip(tops))
                .filter(|(_, (size, top))| size > top)
            {
                let excess = chance * f64::from(size - top).powi(2);
                match overshoots
                    .iter_mut()
                    .rev()
                    .take_while(|(state, ..)| *state == from as u32)
                    .find(|(_, other, _)| *other == dimension)
                {
                    Some((.., sum)) => *sum += excess,
                    None => overshoots.push((from as u32, dimension, excess)),
                }
            }
            // Numbered from the far end until all true states are known.
            row.push((
                u32::MAX - beyond.number(&model.lowered(next, tops)) as u32,
                chance,
            ));
        }
        moves.push_row(&mut row);
        found_from.resize(states.len(), from as u32);
        if from % BETWEEN_POLLS == 0 || followers.len() > BETWEEN_POLLS {
            check_cancel(request.cancel)?;
            check_size(&states, &moves)?;
            // The states still to be looked at are taken to be as costly as those so far.
            if spent_before
                + (model.spent() - spent_before) * states.len() as f64 / moves.len() as f64
                > 1.0
            {
                return Err(TOO_MANY_OUTCOMES.into());
            }
            progress(from as f64 / foreseen(model, tops, &largest, states.len()));
        }
        let foreseen_size =
            (from == FORESIGHT_AT).then(|| foreseen(model, tops, &largest, states.len()));
        if let Some(size) =
            foreseen_size.filter(|&size| size > FORESIGHT_SLACK * MOST_STATES as f64)
        {
            return Err(too_large(size, true));
        }
    }
    let lowered: Vec<Option<usize>> = (0..beyond.len())
        .map(|number| states.find(beyond.get(number)))
        .collect();
    moves.renumber(|from, to| {
        lowered.get((u32::MAX - to) as usize).map_or(to, |known| {
            known.map_or_else(
                || half_way_back(from as u32, &found_from),
                |known| known as u32,
            )
        })
    });
    Ok(Explored {
        states,
        opening,
        moves,
        overshoots,
    })
}

fn half_way_back(state: u32, found_from: &[u32]) -> u32 {
    let way = std::iter::successors(Some(state), |&state| {
        Some(found_from[state as usize]).filter(|&earlier| earlier != state)
    });
    way.clone().nth(way.count() / 2).unwrap_or(state)
}

/// The states still to be looked at are taken to have as many moves as those so far.
fn check_size(states: &States, moves: &Sparse) -> Solved<()> {
    let each = moves.entries() / moves.len();
    if states.len() > MOST_STATES || states.words() > MOST_WORDS {
        Err(too_large(states.len() as f64, false))
    } else if each * states.len() > MOST_MOVES {
        Err(format!(
            "{} with {each} moves each",
            too_large(states.len() as f64, false)
        ))
    } else {
        Ok(())
    }
}

/// The size that the chain will have if each queue fills as those states do that are known.
fn foreseen(model: &dyn Enumerable, tops: &[u32], largest: &[u32], known: usize) -> f64 {
    let growth = |((dimension, &top), &seen): ((&Dimension, &u32), &u32)| match dimension.capacity {
        Some(_) if seen > 1 => f64::from(top + 1) / f64::from(seen + 1),
        _ => 1.0,
    };
    known as f64
        * model
            .dimensions()
            .iter()
            .zip(tops)
            .zip(largest)
            .map(growth)
            .product::<f64>()
}

/// The states that can follow one, in memory that is used again.
#[derive(Default)]
struct Followers {
    words: Vec<i32>,
    /// The length and the chance of each.
    found: Vec<(usize, f64)>,
}

impl Followers {
    fn gather(&mut self, model: &mut dyn Enumerable, state: &[i32]) -> Solved<()> {
        self.words.clear();
        self.found.clear();
        model.step(state, &mut |next, chance| {
            self.words.extend_from_slice(next);
            self.found.push((next.len(), chance));
        })
    }

    fn len(&self) -> usize {
        self.found.len()
    }

    fn iter(&self) -> impl Iterator<Item = (&[i32], f64)> {
        let each = self.found.iter().scan(0, |end, &(length, chance)| {
            *end += length;
            Some((&self.words[*end - length..*end], chance))
        });
        each.filter(|&(_, chance)| chance > 0.0)
    }
}
