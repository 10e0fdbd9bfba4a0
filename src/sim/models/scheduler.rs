//! Matching by rounds of request, grant and accept, on bit masks. A scheduler says only whom each port picks.

mod islip;
mod pim;

pub(crate) use islip::Islip;
pub(crate) use pim::Pim;
use rand_pcg::Pcg32;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) trait Scheduler: Serialize + DeserializeOwned + Send + Sync + 'static {
    fn new(ports: usize) -> Self;

    /// The input that `output` grants, among the bits of `inputs`, which are never none.
    fn grant(&self, output: usize, inputs: u64, rng: &mut Pcg32) -> usize;

    /// The output that `input` accepts, among the bits of `outputs`. The pair is then matched.
    fn accept(&mut self, input: usize, outputs: u64, first_round: bool, rng: &mut Pcg32) -> usize;
}

fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then_some(mask.trailing_zeros() as usize % 64)?;
        mask &= mask - 1;
        Some(bit)
    })
}

/// Fills `matches` with pairs of input and output, given each output's requests.
#[inline]
pub(super) fn schedule(
    scheduler: &mut impl Scheduler,
    requests: &[u64],
    rounds: u32,
    rng: &mut Pcg32,
    matches: &mut Vec<(usize, usize)>,
) {
    let (mut free_inputs, mut free_outputs, mut grants) = (u64::MAX, u64::MAX, [0_u64; 64]);
    matches.clear();
    for round in 0..rounds {
        // Found without branches first: which outputs are wanted is not predictable.
        let wanted = requests.iter().rev().fold(0, |wanted, inputs| wanted << 1 | u64::from(inputs & free_inputs != 0));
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

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    fn check_matchings<S: Scheduler>() {
        let (mut scheduler, mut rng, mut matches) = (S::new(64), Pcg32::new(1, 1), Vec::new());
        for _ in 0..2000 {
            let requests: Vec<u64> = (0..64).map(|_| rng.next_u64() & rng.next_u64() & rng.next_u64()).collect();
            schedule(&mut scheduler, &requests, 64, &mut rng, &mut matches);
            let (inputs, outputs) = matches.iter().fold((0_u64, 0_u64), |(a, b), &(i, o)| (a | 1 << i, b | 1 << o));
            assert_eq!([inputs.count_ones() as usize, outputs.count_ones() as usize], [matches.len(); 2]);
            assert!(matches.iter().all(|&(input, output)| requests[output] >> input & 1 == 1));
            assert!(bits(!outputs).all(|output| requests[output] & !inputs == 0), "the matching is not maximal");
        }
    }

    #[test]
    fn each_port_is_matched_at_most_once_and_enough_rounds_leave_no_pair_out() {
        check_matchings::<Islip>();
        check_matchings::<Pim>();
    }

    fn shares_of_three<S: Scheduler>() -> [f64; 3] {
        let (mut scheduler, mut rng, mut matches, mut wins) = (S::new(8), Pcg32::new(1, 1), Vec::new(), [0.0; 8]);
        for _ in 0..90_000 {
            schedule(&mut scheduler, &[0, 0, 0b1000_0011, 0, 0, 0, 0, 0], 4, &mut rng, &mut matches);
            wins[matches[0].0] += 1.0;
        }
        [wins[0], wins[1], wins[7]]
    }

    /// For PIM: seed 1, 4.5 standard errors, an error rate of 2e-5.
    #[test]
    fn three_backlogged_inputs_get_a_third_each() {
        assert_eq!(shares_of_three::<Islip>(), [30_000.0; 3]);
        assert!(shares_of_three::<Pim>().iter().all(|wins| (wins - 30_000.0).abs() < 4.5 * 20_000.0_f64.sqrt()));
    }
}
