//! What the rules themselves say of how long a run must be: their clocks, and their rare draws.

use std::collections::BTreeSet;

use crate::model::{
    Custom, Dependency, Distribution, Instruction, Op, Operator, Program, Schedule, Source, Term,
    Traffic, Way,
};

/// A clock is followed for so many operations, and counts as one if its period is at most so many slots.
const MOST_WORK: usize = 20_000_000;
const LONGEST_PERIOD: u64 = 100_000;

/// The variables of the state that depend on no chance and no queue, if they come round again.
#[derive(Default)]
pub(super) struct Clocks {
    pub(super) variables: Vec<usize>,
    pub(super) period: u64,
}

impl Clocks {
    pub(super) fn of(model: &Custom, schedule: &Schedule) -> Self {
        let program = &model.program;
        let is_free = |index: usize| {
            program
                .inputs([program.next_state[index]], true)
                .iter()
                .all(|input| matches!(input, Dependency::State(_)))
        };
        let variables: Vec<usize> = (0..model.state.items.len())
            .filter(|&index| schedule.keeps_state[index] && is_free(index))
            .collect();
        let slice = program.slice(
            variables.iter().map(|&index| program.next_state[index]),
            true,
        );
        // Brent's way of finding a cycle.
        let mut state: Vec<f64> = model
            .state
            .items
            .iter()
            .map(|&start| start.into())
            .collect();
        let mut mark = state.clone();
        let mut values = vec![0.0; program.instructions.len()];
        let mut since_mark = 0;
        for slot in
            1..(4 * LONGEST_PERIOD).min((MOST_WORK / (slice.len() + state.len()).max(1)) as u64)
        {
            slice.iter().for_each(|&index| {
                values[index] = compute(&program.instructions[index].op, &state, &values)
            });
            variables
                .iter()
                .for_each(|&index| state[index] = value(program.next_state[index], &values));
            since_mark += 1;
            if state == mark && since_mark <= LONGEST_PERIOD {
                return Self {
                    variables,
                    period: since_mark,
                };
            }
            if slot.is_power_of_two() {
                mark.clone_from(&state);
                since_mark = 0;
            }
        }
        Self {
            variables: Vec::new(),
            period: 1,
        }
    }
}

fn value(term: Term, values: &[f64]) -> f64 {
    match term {
        Term::Whole(whole) => whole.into(),
        Term::Real(real) => real,
        Term::Result(index) => values[index as usize],
    }
}

fn compute(op: &Op, state: &[f64], values: &[f64]) -> f64 {
    let of = |term: &Term| value(*term, values);
    match op {
        Op::State(index) => state[*index],
        Op::Whole(operator, a, b) => operator
            .of_wholes(of(a) as i32, of(b) as i32)
            .map_or(f64::NAN, f64::from),
        Op::Real(operator, a, b) => operator.of_reals(of(a), of(b)),
        Op::ToReal(term) => of(term),
        Op::Truncate(term) => of(term).trunc(),
        Op::Select(condition, yes, no) => of(if of(condition) != 0.0 { yes } else { no }),
        Op::Pick(index, items) => items.get(of(index) as usize).map_or(0.0, of),
        Op::ArgMin(items) => (0..items.len())
            .min_by(|&a, &b| of(&items[a]).total_cmp(&of(&items[b])))
            .unwrap_or(0) as f64,
        _ => f64::NAN,
    }
}

/// Nobody can say what an unlikely draw leads to, so a run has to meet each one, and each that takes several together.
/// A coin that only moves one unit is no such risk.
pub(super) fn traffic(model: &Custom, schedule: &Schedule, clocks: &Clocks) -> Traffic {
    let program = &model.program;
    let needed = || {
        schedule
            .steps
            .iter()
            .map(|&(index, _)| (index, &program.instructions[index]))
    };
    let drawn = needed().filter_map(|(_, instruction)| {
        if let Op::Source(source) = instruction.op {
            Some(model.sources.items[source].clone())
        } else {
            None
        }
    });
    let mut traffic =
        Traffic::of_sources(&drawn.collect::<Vec<_>>(), 1, 1).with_frame(clocks.period);
    let steers = |instruction: &Instruction| match &instruction.op {
        Op::Add(queue, _, limit) => vec![queue.index, *limit],
        Op::Take(queue, _, Way::Move(other)) => vec![queue.index, other.index],
        Op::Take(queue, ..) => vec![queue.index],
        _ => instruction.terms().collect(),
    };
    let read = needed()
        .flat_map(|(_, instruction)| steers(instruction))
        .chain(program.next_state.iter().copied());
    let read: BTreeSet<u32> = read
        .filter_map(|term| {
            if let Term::Result(index) = term {
                Some(index)
            } else {
                None
            }
        })
        .collect();

    // For each instruction: the coins that must all come up for it to be other than 0.
    let mut coins = vec![BTreeSet::new(); program.instructions.len()];
    let mut rarest = 1.0_f64;
    for (index, instruction) in needed() {
        let of = |term: Term| {
            if let Term::Result(other) = term {
                coins[other as usize].clone()
            } else {
                BTreeSet::<usize>::new()
            }
        };
        let chance = |coins: &BTreeSet<usize>| {
            coins
                .iter()
                .filter_map(|&coin| own_distribution(model, coin))
                .map(|coin| coin.p_positive())
                .product::<f64>()
        };
        let mut own = of(instruction.guard);
        let mut least = chance(&own);
        if let Some(distribution) = own_distribution(model, index) {
            if matches!(instruction.op, Op::Draw(_)) {
                traffic.sizes.push((least, distribution.clone()));
            }
            least *= least_outcome(&distribution);
            own.insert(index);
        } else if let Op::Whole(Operator::Min | Operator::Multiply, a, b) = instruction.op {
            own = &of(a) | &of(b);
            least = chance(&own);
        } else if let Op::Varying(_, arguments) = &instruction.op {
            least *= least_factor(program, arguments);
        } else {
            own.clear();
        }
        if read.contains(&(index as u32)) && least > 0.0 {
            rarest = rarest.min(least);
        }
        coins[index] = own;
    }
    if rarest < 1.0 {
        traffic.with_rare_draw(rarest)
    } else {
        traffic
    }
}

/// The chances of a draw that depends on the state are not known. The least real that they are computed from stands for them.
fn least_factor(program: &Program, arguments: &[Term]) -> f64 {
    let slice = program.slice(arguments.iter().copied(), false);
    let terms = slice
        .iter()
        .flat_map(|&index| program.instructions[index].terms())
        .chain(arguments.iter().copied());
    let size = |term: Term| {
        if let Term::Real(real) = term {
            Some(real.abs().min(real.abs().recip()))
        } else {
            None
        }
    };
    terms
        .filter_map(size)
        .filter(|&size| size > 0.0)
        .fold(1.0, f64::min)
}

fn own_distribution(model: &Custom, instruction: usize) -> Option<Distribution> {
    match &model.program.instructions[instruction].op {
        Op::Draw(distribution) => Some(distribution.clone()),
        Op::Source(source) => match &model.sources.items[*source] {
            Source::Memoryless(distribution) => Some(distribution.clone()),
            _ => None,
        },
        _ => None,
    }
}

/// Of the outcomes that stand for cases. The far tail of a count is for `Unseen` to allow for.
fn least_outcome(distribution: &Distribution) -> f64 {
    let chances = match distribution {
        Distribution::Bernoulli { .. }
        | Distribution::Table { .. }
        | Distribution::Uniform { .. } => distribution.pmf().map_or(Vec::new(), |pmf| pmf.p),
        _ => vec![distribution.p_positive()],
    };
    chances
        .into_iter()
        .filter(|&chance| chance > 0.0)
        .fold(1.0, f64::min)
}
