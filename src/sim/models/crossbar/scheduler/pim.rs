//! Parallel iterative matching (Anderson, Owicki, Saxe and Thacker 1993): each port picks at random.

use serde::{Deserialize, Serialize};

use super::backlog::any_of;
use super::rounds::{Arbiter, Round};

#[derive(Serialize, Deserialize)]
pub(crate) struct Pim;

impl Arbiter for Pim {
    fn new(_: usize) -> Self {
        Self
    }

    fn grant(&mut self, _: usize, inputs: u64, round: &mut Round<'_>) -> usize {
        any_of(inputs, round.rng)
    }

    fn accept(&mut self, _: usize, outputs: u64, round: &mut Round<'_>) -> usize {
        any_of(outputs, round.rng)
    }
}
