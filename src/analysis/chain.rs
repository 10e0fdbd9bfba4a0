//! Any model as a Markov chain, by enumerating the states that it can reach.
//!
//! Start at `steady`, which cuts off what is unbounded and solves: `explore` finds the `states`, `classes` finds where the
//! chain ends up, and `stationary` eliminates or iterates. `passage` follows a tagged unit, for its wait.

mod classes;
mod explore;
mod passage;
mod states;
mod stationary;
mod steady;

pub(super) use explore::{Dimension, Enumerable, MOST_STATES, TOO_MANY_OUTCOMES, too_large};
pub(super) use passage::{Fate, Horizon, Passage, follow};
pub(super) use states::{States, Weighted, joint_opening};
pub(super) use steady::{Accuracy, Steady, steady_state};
