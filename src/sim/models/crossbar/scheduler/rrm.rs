//! Round-robin matching (McKeown 1999). Unlike iSLIP, an output's pointer moves even if its grant is refused, so under load
//! the pointers fall into step.

use serde::{Deserialize, Serialize};

use super::backlog::next_from;
use super::rounds::{Arbiter, Round};

#[derive(Serialize, Deserialize)]
pub(crate) struct Rrm {
    grant_from: Vec<u32>,
    accept_from: Vec<u32>,
}

impl Arbiter for Rrm {
    fn new(ports: usize) -> Self {
        Self {
            grant_from: vec![0; ports],
            accept_from: vec![0; ports],
        }
    }

    fn grant(&mut self, output: usize, inputs: u64, round: &mut Round<'_>) -> usize {
        let input = next_from(inputs, self.grant_from[output]);
        if round.is_first {
            self.grant_from[output] = input as u32 + 1;
        }
        input
    }

    fn accept(&mut self, input: usize, outputs: u64, round: &mut Round<'_>) -> usize {
        let output = next_from(outputs, self.accept_from[input]);
        if round.is_first {
            self.accept_from[input] = output as u32 + 1;
        }
        output
    }
}
