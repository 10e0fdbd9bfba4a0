//! Parallel iterative matching (Anderson, Owicki, Saxe and Thacker 1993): each port picks at random.

use rand::RngExt;
use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

use super::matching::{Arbiter, bits};

#[derive(Deserialize, Serialize)]
pub(crate) struct Pim;

#[inline]
fn any_of(mask: u64, rng: &mut Pcg32) -> usize {
    bits(mask)
        .nth(rng.random_range(0..mask.count_ones()) as usize)
        .unwrap_or(0)
}

impl Arbiter for Pim {
    fn new(_: usize) -> Self {
        Self
    }

    #[inline]
    fn grant(&self, _: usize, inputs: u64, rng: &mut Pcg32) -> usize {
        any_of(inputs, rng)
    }

    #[inline]
    fn accept(&mut self, _: usize, outputs: u64, _: bool, rng: &mut Pcg32) -> usize {
        any_of(outputs, rng)
    }
}
