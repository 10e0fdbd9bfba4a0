//! How splitting gets to a rare event of slot rules.
//!
//! Each count that the event reads is a candidate for the reaction coordinate, and the pilot run takes the first by which it
//! finds a way. The other queues and variables that bear on the event tell its cells apart, so it learns what they are worth.

use std::collections::BTreeSet;

use crate::model::{Among, Custom, Dependency, Instruction, Metric, Op, Quantity, Term, Way};
use crate::sim::measure::{Event, Stamp};
use crate::sim::run::{Held, MODES, MOST_COORDINATES, Position, Target};
use crate::sim::vector::Word;

/// With more queues than this that can lose units, splitting does not apply.
const MOST_SHARES: usize = 65;
/// A variable with up to so many values is a mode. A wider one is a count.
const FEW_VALUES: i64 = 16;
/// A count's top is the end of its extent if that is so near. Else it is this, and levels widen beyond it.
const NEAR_END: i64 = 4096;
const OPEN_TOP: u32 = 32;

#[derive(Clone, PartialEq)]
enum Coordinate {
    Contents(Vec<usize>),
    /// Of the eldest head of these queues: since it was added, or since it came into its queue.
    Age(Vec<usize>),
    Wait(Vec<usize>),
    /// A variable's word, and the value from which it counts up, or down.
    Above(usize, i64),
    Below(usize, i64),
}

impl Coordinate {
    fn read(&self, state: &[Word], lane: usize, held: Option<Held<'_>>) -> u32 {
        let value = |word: usize| i64::from(state[word].0[lane] as i32);
        let eldest = |queues: &[usize], since: fn(&Stamp) -> u32| {
            let age = |&queue: &usize| {
                held.and_then(|held| {
                    Some(
                        held.now
                            .wrapping_sub(since(held.ledger.queues[queue][lane].front()?)),
                    )
                })
            };
            queues.iter().filter_map(age).max().unwrap_or(0)
        };
        match self {
            Self::Contents(queues) => queues.iter().map(|&queue| state[queue].0[lane]).sum(),
            Self::Age(queues) => eldest(queues, |unit| unit.born),
            Self::Wait(queues) => eldest(queues, |unit| unit.entered),
            Self::Above(word, origin) => (value(*word) - origin).max(0) as u32,
            Self::Below(word, origin) => (origin - value(*word)).max(0) as u32,
        }
    }
}

pub(super) struct Steering {
    pub(super) event: Event,
    pub(super) part: Option<usize>,
    /// The queue whose losses are this share.
    focus: Option<usize>,
    is_fallback: bool,
    level: Coordinate,
    top: Option<u32>,
    rivals: Vec<Coordinate>,
    /// Each with the number of its values.
    modes: Vec<(Coordinate, u32)>,
}

/// The terms that decide whether a queue loses units, unless nothing can make it.
pub(super) fn causes_of_loss(model: &Custom, queue: usize) -> Option<Vec<Term>> {
    let is_finite = model.queues.items[queue].is_some();
    let causes = |instruction: &Instruction| match &instruction.op {
        Op::Add(among, _, limit)
            if among.choices.contains(&queue) && (is_finite || *limit != Term::Whole(i32::MAX)) =>
        {
            Some(vec![*limit])
        }
        Op::Take(among, count, Way::Drop) if among.choices.contains(&queue) => Some(vec![*count]),
        Op::Take(_, _, Way::Move(among)) if among.choices.contains(&queue) && is_finite => {
            Some(Vec::new())
        }
        _ => None,
    };
    model
        .program
        .instructions
        .iter()
        .filter_map(causes)
        .reduce(|all, more| [all, more].concat())
}

/// All that can bear on some inputs, in this slot or a later one.
fn influences(model: &Custom, mut found: BTreeSet<Dependency>) -> BTreeSet<Dependency> {
    loop {
        let has = |among: &Among| {
            among.choices.iter().any(|&queue| {
                found.contains(&Dependency::Content(queue))
                    || found.contains(&Dependency::Age(queue))
            })
        };
        let acts = |instruction: &Instruction| match &instruction.op {
            Op::Take(from, _, Way::Move(to)) => has(from) || has(to),
            Op::Add(among, ..) | Op::Take(among, ..) => has(among),
            _ => false,
        };
        let of_queues = (0..)
            .zip(&model.program.instructions)
            .filter(|(_, instruction)| acts(instruction))
            .map(|(index, _)| Term::Result(index));
        let of_state = found.iter().filter_map(|input| {
            if let Dependency::State(index) = input {
                Some(model.program.next_state[*index])
            } else {
                None
            }
        });
        let more = model.program.inputs(of_queues.chain(of_state), true);
        if more.is_subset(&found) {
            return found;
        }
        found.extend(more);
    }
}

impl Steering {
    /// For each share of a metric's event, its candidates in turn. `moving` are the variables that are no clocks.
    pub(super) fn all_for(model: &Custom, metric: &Metric, moving: &[usize]) -> Vec<Self> {
        let members: Vec<usize> = model.members(metric.part).collect();
        let contents = |queues: &[usize]| {
            queues
                .iter()
                .copied()
                .map(Dependency::Content)
                .collect::<BTreeSet<_>>()
        };
        let share = |event, focus, candidates, read| {
            Self::of_share(model, (event, metric.part, focus), candidates, read, moving)
        };
        match metric.quantity {
            Quantity::Loss => {
                let of_queue = |(queue, causes): (usize, Vec<Term>)| {
                    let read = model.program.inputs(causes, false);
                    let ages = read.iter().filter_map(|input| {
                        if let Dependency::Age(other) = input {
                            Some((Coordinate::Age(vec![*other]), None))
                        } else {
                            None
                        }
                    });
                    let own = (Coordinate::Contents(vec![queue]), model.queues.items[queue]);
                    let candidates = ages
                        .chain([own])
                        .chain(counts(model, &read, moving, None))
                        .collect();
                    share(
                        Event::Loss,
                        Some(queue),
                        candidates,
                        &read | &contents(&[queue]),
                    )
                };
                members
                    .iter()
                    .filter_map(|&queue| Some((queue, causes_of_loss(model, queue)?)))
                    .take(MOST_SHARES)
                    .flat_map(of_queue)
                    .collect()
            }
            Quantity::ContentTail(k) => Event::level(k as f64).map_or(Vec::new(), |k| {
                share(
                    Event::ContentAbove(k),
                    None,
                    vec![(Coordinate::Contents(members.clone()), Some(k + 1))],
                    contents(&members),
                )
            }),
            Quantity::WaitTail(k) => Event::level(k).map_or(Vec::new(), |k| {
                let eldest = if metric.part.is_some() {
                    Coordinate::Wait(members.clone())
                } else {
                    Coordinate::Age(members.clone())
                };
                share(
                    Event::WaitAbove(k),
                    None,
                    vec![(eldest, Some(k + 1))],
                    contents(&members),
                )
            }),
            Quantity::TailOf(k) => {
                let value = model.program.variables
                    [metric.part.unwrap_or(0) - model.first_variable()]
                .value;
                let itself = model
                    .program
                    .next_state
                    .iter()
                    .position(|&next| next == value);
                let mut read = model.program.inputs([value], false);
                read.extend(itself.map(Dependency::State));
                let mut candidates = counts(model, &read, moving, itself.zip(Some(k)));
                candidates.push((Coordinate::Contents(model.members(None).collect()), None));
                share(Event::ValueAbove(k), None, candidates, read)
            }
            _ => Vec::new(),
        }
    }

    fn of_share(
        model: &Custom,
        (event, part, focus): (Event, Option<usize>, Option<usize>),
        mut candidates: Vec<(Coordinate, Option<u32>)>,
        read: BTreeSet<Dependency>,
        moving: &[usize],
    ) -> Vec<Self> {
        candidates.dedup_by(|a, b| a.0 == b.0);
        let all = influences(model, read.clone());
        // Those that the event reads itself come first.
        let bearing: Vec<Dependency> = read.iter().chain(all.difference(&read)).copied().collect();
        let steering = |(turn, (level, top)): (usize, (Coordinate, Option<u32>))| {
            let mut steering = Self {
                event,
                part,
                focus,
                is_fallback: turn > 0,
                level,
                top,
                rivals: Vec::new(),
                modes: Vec::new(),
            };
            bearing
                .iter()
                .for_each(|&input| steering.tell_apart(model, input, moving));
            steering
        };
        candidates
            .into_iter()
            .take(MOST_COORDINATES)
            .enumerate()
            .map(steering)
            .collect()
    }

    fn tell_apart(&mut self, model: &Custom, input: Dependency, moving: &[usize]) {
        match (input, &self.level) {
            (Dependency::Content(queue), Coordinate::Contents(own)) if own.contains(&queue) => {}
            (Dependency::Content(queue), _) => self.rivals.push(Coordinate::Contents(vec![queue])),
            (Dependency::State(index), level) if moving.contains(&index) => {
                let word = model.queues.items.len() + index;
                let [low, high] = model.program.state_extents[index];
                let values = high - low + 1;
                if matches!(level, Coordinate::Above(own, _) | Coordinate::Below(own, _) if *own == word)
                {
                    return;
                }
                if values > FEW_VALUES {
                    self.rivals.push(Coordinate::Above(word, low.max(0)));
                } else if self.modes.iter().map(|(_, values)| values).product::<u32>()
                    * values as u32
                    <= MODES
                {
                    self.modes
                        .push((Coordinate::Above(word, low), values as u32));
                }
            }
            _ => {}
        }
    }

    /// `index` is its place among the model's steerings.
    pub(super) fn target(&self, index: usize) -> Target {
        let mut target = Target::new(self.event, 1);
        target.aim.steering = index;
        target.aim.focus = self.focus.map(|queue| queue as u32);
        target.aim.is_part = self.part.is_some();
        Target {
            top: self.top.unwrap_or(OPEN_TOP).max(1),
            is_open_ended: true,
            is_fallback: self.is_fallback,
            ..target
        }
    }

    pub(super) fn position(&self, state: &[Word], lane: usize, held: Option<Held<'_>>) -> Position {
        let read = |coordinate: &Coordinate| coordinate.read(state, lane, held);
        Position {
            level: read(&self.level),
            rivals: self.rivals.iter().map(read).fold(0, u32::saturating_add),
            mode: self.modes.iter().fold(0, |mode, (coordinate, values)| {
                mode * values + read(coordinate).min(values - 1)
            }),
        }
    }
}

/// The counts among what an event reads, each with its top: the variable of a tail first, then queues, then the rest up and down.
fn counts(
    model: &Custom,
    read: &BTreeSet<Dependency>,
    moving: &[usize],
    tail: Option<(usize, f64)>,
) -> Vec<(Coordinate, Option<u32>)> {
    let near = |distance: i64| (distance <= NEAR_END).then_some(distance.max(1) as u32);
    let word = |index: usize| model.queues.items.len() + index;
    let ends = |index: usize| {
        let [low, high] = model.program.state_extents[index];
        let start = i64::from(model.state.items[index]);
        [
            if low < start - NEAR_END {
                start.min(0)
            } else {
                low
            },
            high,
        ]
    };
    let own = tail.filter(|&(index, _)| ends(index)[1] - ends(index)[0] > 1);
    let own = own.map(|(index, k)| {
        (
            Coordinate::Above(word(index), ends(index)[0]),
            Some((k.floor() + 1.0 - ends(index)[0] as f64) as u32),
        )
    });
    let ages = read.iter().filter_map(|input| {
        if let Dependency::Age(queue) = input {
            Some((Coordinate::Age(vec![*queue]), None))
        } else {
            None
        }
    });
    let queues: Vec<usize> = read
        .iter()
        .filter_map(|input| {
            if let Dependency::Content(queue) = input {
                Some(*queue)
            } else {
                None
            }
        })
        .collect();
    let room = queues
        .iter()
        .map(|&queue| model.queues.items[queue].map(i64::from))
        .sum::<Option<i64>>()
        .and_then(near);
    let together = (!queues.is_empty()).then_some((Coordinate::Contents(queues), room));
    let mut variables: Vec<usize> = moving
        .iter()
        .copied()
        .filter(|&index| read.contains(&Dependency::State(index)))
        .collect();
    variables.sort_by_key(|&index| ends(index)[0] - ends(index)[1]);
    let both_ways = variables.into_iter().flat_map(|index| {
        let [low, high] = ends(index);
        let from = if near(high - low).is_some() {
            high
        } else {
            model.state.items[index].into()
        };
        [
            (Coordinate::Above(word(index), low), near(high - low)),
            (Coordinate::Below(word(index), from), near(high - low)),
        ]
    });
    own.into_iter()
        .chain(ages)
        .chain(together)
        .chain(both_ways)
        .collect()
}
