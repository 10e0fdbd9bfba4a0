//! Checks slot rules, by running them once on unknown numbers. What is known is worked out, and the rest becomes the program.
//!
//! Start at `checker`. It walks the `statements` and `expressions`, with `calls`, `draws` and `queues` for what they call.
//! `lists` holds what is not a number, and `builder` makes the instructions.

mod builder;
mod calls;
mod checker;
mod draws;
mod expressions;
mod lists;
mod names;
mod queues;
mod statements;

use std::collections::BTreeSet;

use super::mistake::{Checked, mistake};
use super::statement::parse_rules;
use crate::model::{ANY_WHOLE, Custom, Extent, Program, TRUE, Term};
use checker::Checker;

const LONGEST: usize = 100_000;
/// The extents of the state are guessed so many times, and from the second number on a side that still grows has no bound.
const GUESSES: usize = 6;
const WIDEN_FROM: usize = 2;

/// The program of a model that has all else.
pub(crate) fn check_rules(model: &Custom) -> Checked<Program> {
    if model.slot.len() > LONGEST {
        return Err(mistake(
            &(0..1),
            "these rules are too long",
            format!("the limit is {LONGEST} bytes; a `for` repeats lines"),
        ));
    }
    let statements = parse_rules(&model.slot)?;
    names::check_names(model, &statements)?;
    let with = |extents: &[Extent]| Checker::run(model, &statements, extents);
    let general = with(&vec![ANY_WHOLE; model.state.items.len()])?;
    let narrow = narrowed(model, &with).filter(|narrow| keeps_variables(&general, narrow));
    Ok(narrow.unwrap_or(general))
}

/// Whether every variable of one program is in another. Narrow extents can leave out a branch, and a local with it.
fn keeps_variables(general: &Program, narrow: &Program) -> bool {
    let kept: BTreeSet<&String> = narrow
        .variables
        .iter()
        .map(|variable| &variable.name)
        .collect();
    general
        .variables
        .iter()
        .all(|variable| variable.when != TRUE || kept.contains(&variable.name))
}

/// The same program for extents of the state that no slot can leave. They make most checks needless.
fn narrowed(model: &Custom, with: &dyn Fn(&[Extent]) -> Checked<Program>) -> Option<Program> {
    let after = |program: &Program| -> Option<Vec<Extent>> {
        let with_start = |(&term, &start): (&Term, &i32)| {
            program
                .extent(term)
                .map(|[low, high]| [low.min(start.into()), high.max(start.into())])
        };
        program
            .next_state
            .iter()
            .zip(&model.state.items)
            .map(with_start)
            .collect()
    };
    let mut extents: Vec<Extent> = model
        .state
        .items
        .iter()
        .map(|&start| [start.into(); 2])
        .collect();
    for guess in 0..if extents.is_empty() { 0 } else { GUESSES } {
        let reached = after(&with(&extents).ok()?)?;
        if reached
            .iter()
            .zip(&extents)
            .all(|(new, old)| new[0] >= old[0] && new[1] <= old[1])
        {
            return with(&reached).ok();
        }
        for (old, new) in extents.iter_mut().zip(reached) {
            let wide = if guess >= WIDEN_FROM { ANY_WHOLE } else { new };
            *old = [
                if new[0] < old[0] { wide[0] } else { old[0] },
                if new[1] > old[1] { wide[1] } else { old[1] },
            ];
        }
    }
    None
}
