//! Random systems, simulated against their solution. The systems come from seed 1.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use rayon::prelude::*;
use slotsim::{Basis, Report, Verdict};

use crate::support::{half_width, scenario};

struct Dice(Pcg32);

impl Dice {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.0).unwrap().clone()
    }

    fn distribution(&mut self, mean: f64) -> String {
        let jump = mean as usize + self.pick(&[2, 7]);
        let chance = mean / jump as f64;
        self.pick(&[
            format!("{{ kind = 'poisson', mean = {mean} }}"),
            format!("{{ kind = 'geometric', mean = {mean}, min = 0 }}"),
            format!(
                "{{ kind = 'binomial', n = {}, mean = {mean} }}",
                mean as usize + 1
            ),
            format!(
                "{{ kind = 'negative-binomial', mean = {mean}, cv = {} }}",
                (3.0 / mean).sqrt()
            ),
            format!(
                "{{ kind = 'table', pmf = [{}, {}{chance}] }}",
                1.0 - chance,
                "0, ".repeat(jump - 1)
            ),
        ])
    }

    fn source(&mut self, mean: f64) -> String {
        match self.0.random_range(0..4) {
            0 => format!(
                "{{ kind = 'ibp', mean = {mean}, scv = {} }}",
                self.pick(&[1, 5])
            ),
            1 => {
                let change = self.pick(&[0.02, 0.5]);
                let states =
                    [self.distribution(0.4 * mean), self.distribution(1.6 * mean)].join(", ");
                format!(
                    "{{ kind = 'markov', transitions = [[{0}, {change}], [{change}, {0}]], states = [{states}] }}",
                    1.0 - change
                )
            }
            _ => self.distribution(mean),
        }
    }

    /// Without its capacity.
    fn model(&mut self) -> String {
        let load = self.pick(&[0.1, 0.3, 0.6, 0.8]);
        let fed = [
            ("kind = 'crossbar'; ports = 3", 1.0),
            (
                "kind = 'crossbar'; ports = 4; destinations = { kind = 'hot-spot', share = 0.3 }",
                1.0,
            ),
            ("kind = 'crossbar'; ports = 2; queueing = 'shared'", 1.0),
            ("kind = 'frame'; pattern = 'PLPPL'", 0.6),
            ("kind = 'frame'; pattern = 'PPL'; line_queues = true", 0.6),
            ("kind = 'two-output'; stay = [0.8, 0.3]", 1.2),
            (
                "kind = 'two-output'; split = 0.3; buffer = 'individual'",
                1.2,
            ),
            ("kind = 'polling'; ports = 2", 1.0),
            ("kind = 'srm'; ports = 2", 1.0),
        ];
        if self.0.random_bool(0.2) {
            let gap = self.pick(&[0.5, 3.0]);
            let admission = self.pick(&["partial", "whole"]);
            return format!(
                "kind = 'batch-queue'; admission = '{admission}'; interarrival = {}; batch = {}",
                self.distribution(gap),
                self.distribution(load * gap)
            );
        }
        let (model, scale) = self.pick(&fed);
        format!("{model}; arrivals = {}", self.source(load * scale))
    }
}

fn exact_rows(report: &Report) -> impl Iterator<Item = &slotsim::Row> {
    report.rows().filter(|row| row.basis == Some(Basis::Exact))
}

/// A sound system disagrees for one seed in 2,000, so one of 120 does for two seeds with a chance of 3e-5.
#[test]
fn common_metrics_agree() {
    let mut dice = Dice(Pcg32::seed_from_u64(1));
    let models: Vec<String> = (0..120)
        .map(|_| format!("{}; capacity = {}", dice.model(), dice.pick(&[1, 2, 5, 12])))
        .collect();
    let agreeing = |model: &String| {
        let metrics = "loss throughput p_empty mean_content var_content mean_wait content_tail(2) mean_busy_period";
        let run = |seed| {
            scenario(
                model,
                metrics,
                &["precision=0.02", "budget=1e7", "splitting=never", seed],
            )
            .run()
            .unwrap()
        };
        let report = run("seed=1");
        assert!(
            report.count(Verdict::Disagree) == 0 || run("seed=2").count(Verdict::Disagree) == 0,
            "{model}\n{report}"
        );
        (report.count(Verdict::Agree), exact_rows(&report).count())
    };
    let (agree, all) = models
        .par_iter()
        .map(agreeing)
        .reduce(|| (0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
    assert!(10 * agree >= 8 * all, "only {agree} of {all} rows agree");
}

/// An estimate may be 2.5 half-widths off: an error rate of 3e-5 each, and 4e-4 in all.
#[test]
fn rare_losses_are_reached() {
    let mut dice = Dice(Pcg32::seed_from_u64(1));
    let with_rare_loss = |model: String| {
        [6, 10, 16, 26, 42]
            .map(|capacity| format!("{model}; capacity = {capacity}"))
            .into_iter()
            .find(|model| {
                let solved = scenario(model, "loss", &[]).solve().unwrap();
                exact_rows(&solved).any(|row| {
                    row.reference
                        .is_some_and(|loss| (1e-16..1e-8).contains(&loss))
                })
            })
    };
    for model in std::iter::repeat_with(|| dice.model())
        .filter_map(with_rare_loss)
        .take(12)
    {
        let report = scenario(&model, "loss", &["precision=0.1", "splitting=always"])
            .run()
            .unwrap();
        let row = exact_rows(&report).next().unwrap();
        let estimate = row.estimate.unwrap();
        let exact = row.reference.unwrap();
        assert!(
            half_width(row) < 0.15 * exact && (estimate - exact).abs() < 2.5 * half_width(row),
            "{model}\n{report}"
        );
    }
}
