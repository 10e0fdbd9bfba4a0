//! The schedulers of virtual output queues, a file each. `matching` has the rounds that they share.

mod islip;
mod matching;
mod pim;

pub(super) use islip::Islip;
pub(super) use matching::{Arbiter, schedule};
pub(super) use pim::Pim;

#[cfg(test)]
mod tests {
    use crate::sim::models::crossbar::scheduler::islip::Islip;
    use crate::sim::models::crossbar::scheduler::matching::{Arbiter, bits, schedule};
    use crate::sim::models::crossbar::scheduler::pim::Pim;
    use rand::Rng;
    use rand_pcg::Pcg32;

    fn check_matchings<S: Arbiter>() {
        let mut scheduler = S::new(64);
        let mut rng = Pcg32::new(1, 1);
        let mut matches = Vec::new();
        for _ in 0..2000 {
            let requests: Vec<u64> = (0..64)
                .map(|_| rng.next_u64() & rng.next_u64() & rng.next_u64())
                .collect();
            schedule(&mut scheduler, &requests, 64, &mut rng, &mut matches);
            let (inputs, outputs) = matches
                .iter()
                .fold((0_u64, 0_u64), |(a, b), &(i, o)| (a | 1 << i, b | 1 << o));
            assert_eq!(
                [inputs.count_ones() as usize, outputs.count_ones() as usize],
                [matches.len(); 2]
            );
            assert!(
                matches
                    .iter()
                    .all(|&(input, output)| requests[output] >> input & 1 == 1)
            );
            assert!(
                bits(!outputs).all(|output| requests[output] & !inputs == 0),
                "the matching is not maximal"
            );
        }
    }

    #[test]
    fn each_port_is_matched_at_most_once_and_enough_rounds_leave_no_pair_out() {
        check_matchings::<Islip>();
        check_matchings::<Pim>();
    }

    fn shares_of_three<S: Arbiter>() -> [f64; 3] {
        let mut scheduler = S::new(8);
        let mut rng = Pcg32::new(1, 1);
        let mut matches = Vec::new();
        let mut wins = [0.0; 8];
        for _ in 0..90_000 {
            schedule(
                &mut scheduler,
                &[0, 0, 0b1000_0011, 0, 0, 0, 0, 0],
                4,
                &mut rng,
                &mut matches,
            );
            wins[matches[0].0] += 1.0;
        }
        [wins[0], wins[1], wins[7]]
    }

    /// For PIM: seed 1, 4.5 standard errors, an error rate of 2e-5.
    #[test]
    fn three_backlogged_inputs_get_a_third_each() {
        assert_eq!(shares_of_three::<Islip>(), [30_000.0; 3]);
        assert!(
            shares_of_three::<Pim>()
                .iter()
                .all(|wins| (wins - 30_000.0).abs() < 4.5 * 20_000.0_f64.sqrt())
        );
    }
}
