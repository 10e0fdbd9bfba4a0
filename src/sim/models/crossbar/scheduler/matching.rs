//! Matching by rounds of request, grant and accept, on bit masks. A scheduler says only whom each port picks.

use rand_pcg::Pcg32;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) trait Arbiter: Serialize + DeserializeOwned + Send + Sync + 'static {
    fn new(ports: usize) -> Self;

    /// The input that `output` grants, among the bits of `inputs`, which are never none.
    fn grant(&self, output: usize, inputs: u64, rng: &mut Pcg32) -> usize;

    /// The output that `input` accepts, among the bits of `outputs`. The pair is then matched.
    fn accept(&mut self, input: usize, outputs: u64, first_round: bool, rng: &mut Pcg32) -> usize;
}

pub(crate) fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then_some(mask.trailing_zeros() as usize % 64)?;
        mask &= mask - 1;
        Some(bit)
    })
}

/// Fills `matches` with pairs of input and output, given each output's requests.
#[inline]
pub(crate) fn schedule(
    scheduler: &mut impl Arbiter,
    requests: &[u64],
    rounds: u32,
    rng: &mut Pcg32,
    matches: &mut Vec<(usize, usize)>,
) {
    let mut free_inputs = u64::MAX;
    let mut free_outputs = u64::MAX;
    let mut grants = [0_u64; 64];
    matches.clear();
    for round in 0..rounds {
        // Found without branches first: which outputs are wanted is not predictable.
        let wanted = requests.iter().rev().fold(0, |wanted, inputs| {
            wanted << 1 | u64::from(inputs & free_inputs != 0)
        });
        let mut granted = 0_u64;
        for output in bits(wanted & free_outputs) {
            let input = scheduler.grant(output, requests[output] & free_inputs, rng) % 64;
            grants[input] |= 1 << output;
            granted |= 1 << input;
        }
        if granted == 0 {
            break;
        }
        for input in bits(granted) {
            let output = scheduler.accept(input, grants[input], round == 0, rng);
            free_outputs &= !(1 << output);
            matches.push((input, output));
        }
        free_inputs &= !granted;
    }
}
