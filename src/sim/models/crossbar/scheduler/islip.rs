//! iSLIP (McKeown 1999): each port picks round-robin, and pointers move only on a match of the first round.

use serde::{Deserialize, Serialize};

use super::backlog::next_from;
use super::rounds::{Arbiter, Round};

#[derive(Serialize, Deserialize)]
pub(crate) struct Islip {
    grant_from: Vec<u32>,
    accept_from: Vec<u32>,
}

impl Arbiter for Islip {
    fn new(ports: usize) -> Self {
        Self {
            grant_from: vec![0; ports],
            accept_from: vec![0; ports],
        }
    }

    fn grant(&mut self, output: usize, inputs: u64, _: &mut Round<'_>) -> usize {
        next_from(inputs, self.grant_from[output])
    }

    fn accept(&mut self, input: usize, outputs: u64, round: &mut Round<'_>) -> usize {
        let output = next_from(outputs, self.accept_from[input]);
        if round.is_first {
            self.accept_from[input] = output as u32 + 1;
            self.grant_from[output] = input as u32 + 1;
        }
        output
    }
}
