//! iSLIP (McKeown 1999): each port picks round-robin, and pointers move only on a match of the first round.

use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

use super::matching::Arbiter;

#[derive(Deserialize, Serialize)]
pub(crate) struct Islip {
    grant_from: Vec<u32>,
    accept_from: Vec<u32>,
}

/// The first bit of `mask` at or after `from`, going round.
#[inline]
fn next_from(mask: u64, from: u32) -> usize {
    ((mask.rotate_right(from).trailing_zeros() + from) % 64) as usize
}

impl Arbiter for Islip {
    fn new(ports: usize) -> Self {
        Self {
            grant_from: vec![0; ports],
            accept_from: vec![0; ports],
        }
    }

    #[inline]
    fn grant(&self, output: usize, inputs: u64, _: &mut Pcg32) -> usize {
        next_from(inputs, self.grant_from[output])
    }

    #[inline]
    fn accept(&mut self, input: usize, outputs: u64, first_round: bool, _: &mut Pcg32) -> usize {
        let output = next_from(outputs, self.accept_from[input]);
        if first_round {
            self.accept_from[input] = output as u32 + 1;
            self.grant_from[output] = input as u32 + 1;
        }
        output
    }
}
