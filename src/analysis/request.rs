//! What is asked of the solvers, and how the accuracy of a solution is made to match it.

use serde::{Deserialize, Serialize};

use super::numerics::Solved;
use super::solution::{CUT_TO_FLOOR, FIRST_CUT, LAST_CUT, Solution};
use crate::model::{Describe, Fault, Methods, Metric, Pmf, Quantity};
use crate::support::cancel::Cancel;

/// A distribution is shown up to this value, or to this tail.
const DISTRIBUTION_LENGTH: usize = 4096;
const SHOWN_TAIL: f64 = 1e-12;
/// A finer cut aims this many times lower than a result needs, since the result may then turn out smaller.
const HEADROOM: f64 = 100.0;

/// A mean that comes from a subtraction can be off by this much.
const ROUNDING: f64 = 1e-12;

/// One method's value for each metric.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Reference {
    pub(crate) method: String,
    pub(crate) exact: bool,
    pub(crate) values: Vec<Option<f64>>,
    /// Where a value is too small to resolve: a bound on it.
    pub(crate) bounds: Vec<Option<f64>>,
    #[serde(rename = "content_law")]
    pub(crate) content_distribution: Vec<f64>,
    #[serde(rename = "wait_law")]
    pub(crate) wait_distribution: Vec<f64>,
}

/// Every method's answer for one system.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Analysis {
    pub(crate) references: Vec<Reference>,
    /// Why a method does not apply.
    pub(crate) notes: Vec<String>,
    /// A mistake that slot rules can come to.
    #[serde(skip)]
    pub(crate) fault: Option<Fault>,
}

/// The metrics asked for, and the answers so far.
pub(crate) struct Request<'a> {
    pub(crate) metrics: &'a [Metric],
    /// Those that the system's rules make zero.
    zeros: Vec<&'a Metric>,
    /// What a delay exceeds the wait by, if that is the same for all units.
    service_time: Option<f64>,
    can_lose: bool,
    pub(super) with_distributions: bool,
    pub(crate) cancel: &'a Cancel,
    /// Is told the share of the work that a slow method seems to have done.
    pub(super) progress: &'a dyn Fn(f64),
    pub(super) methods: &'a Methods,
    analysis: Analysis,
}

impl<'a> Request<'a> {
    pub(super) fn new(
        model: &(impl Describe + ?Sized),
        is_zero: impl Fn(&Metric) -> bool,
        metrics: &'a [Metric],
        with_distributions: bool,
        cancel: &'a Cancel,
    ) -> Self {
        let service_time = model.service_time();
        let is_zero = |metric: &&Metric| match service_time
            .map_or((metric.quantity, 0.0), |service| {
                metric.quantity.as_wait(service)
            }) {
            (Quantity::WaitTail(k), _) if k < 0.0 => false,
            (quantity, added) => {
                added == 0.0
                    && is_zero(&Metric {
                        quantity,
                        ..(*metric).clone()
                    })
            }
        };
        let zeros = metrics.iter().filter(is_zero).collect();
        Self {
            metrics,
            zeros,
            service_time,
            can_lose: model.can_lose(),
            with_distributions,
            cancel,
            progress: &|_| (),
            methods: Methods::ALL,
            analysis: Analysis::default(),
        }
    }

    pub(crate) fn finish(self) -> Analysis {
        self.analysis
    }

    pub(crate) fn parts(&self) -> Vec<usize> {
        let mut parts: Vec<usize> = self
            .metrics
            .iter()
            .filter_map(|metric| metric.part)
            .collect();
        parts.sort_unstable();
        parts.dedup();
        parts
    }

    pub(crate) fn needs_wait_distribution(&self) -> bool {
        self.with_distributions
            || self
                .metrics
                .iter()
                .any(|metric| metric.quantity.needs_wait_distribution())
    }

    pub(crate) fn note(&mut self, note: String) {
        self.analysis.notes.push(note);
    }

    pub(super) fn fail(&mut self, fault: Fault) {
        self.analysis.fault = Some(fault);
    }

    /// Where every service takes the same time, a delay follows from the wait.
    fn value(&self, solution: &Solution, metric: &Metric) -> Option<f64> {
        let of_part = |quantity| {
            solution.get(&Metric {
                quantity,
                ..metric.clone()
            })
        };
        solution.get(metric).or_else(|| match metric.quantity {
            // That of the whole system is known from its sources.
            Quantity::Offered if metric.part.is_some() => {
                let loss =
                    of_part(Quantity::Loss).unwrap_or(if self.can_lose { f64::NAN } else { 0.0 });
                Some(of_part(Quantity::Throughput)? / (1.0 - loss))
                    .filter(|offered| offered.is_finite())
            }
            quantity => {
                let (of_wait, added) = quantity.as_wait(self.service_time?);
                Some(of_part(of_wait)? + added)
            }
        })
    }

    /// Whether the rules make a metric zero, and the solution has found nothing else.
    fn is_true_zero(&self, solution: &Solution, metric: &Metric) -> bool {
        let noise = if metric.quantity.is_rare_chance() {
            solution.floor
        } else {
            solution.floor.max(ROUNDING)
        };
        self.zeros.contains(&metric)
            && self
                .value(solution, metric)
                .is_none_or(|value| value <= noise)
    }

    /// The probability that a metric's accuracy rests on, if it is under the solution's floor.
    fn too_small(&self, solution: &Solution, metric: &Metric) -> Option<f64> {
        let value = self
            .value(solution, metric)
            .filter(|_| !self.is_true_zero(solution, metric))?;
        Some(
            metric
                .quantity
                .quantile_tail()
                .unwrap_or(if metric.quantity == Quantity::MeanOf {
                    value.abs()
                } else {
                    value
                }),
        )
        .filter(|&size| size < solution.floor)
    }

    /// Whether a solution has every metric, each accurate.
    pub(crate) fn is_met_by(&self, solution: &Solution) -> bool {
        let has = |metric: &Metric| {
            is_whole_offered(metric)
                || self.value(solution, metric).is_some()
                    && self.too_small(solution, metric).is_none()
        };
        !self.with_distributions && self.metrics.iter().all(has)
    }

    /// Whether a solution has every metric, however small, and the distributions if they are to be shown.
    pub(super) fn has_all_of(&self, solution: &Solution) -> bool {
        let has =
            |metric: &Metric| is_whole_offered(metric) || self.value(solution, metric).is_some();
        self.metrics.iter().all(has) && (!self.with_distributions || solution.whole.wait.is_some())
    }

    /// The least of the results that a solution cannot resolve.
    pub(super) fn least_unresolved(&self, solution: &Solution) -> Option<f64> {
        self.metrics
            .iter()
            .filter_map(|metric| self.too_small(solution, metric))
            .min_by(f64::total_cmp)
    }

    /// Records the units that arrive in a slot, if they are asked for.
    pub(super) fn record_offered(&mut self, offered: Option<f64>) {
        let asked = self
            .metrics
            .iter()
            .map(|metric| offered.filter(|_| is_whole_offered(metric)));
        let values: Vec<Option<f64>> = asked.collect();
        if values.iter().any(Option::is_some) {
            let bounds = vec![None; values.len()];
            self.analysis.references.push(Reference {
                method: "sources".into(),
                exact: true,
                values,
                bounds,
                content_distribution: Vec::new(),
                wait_distribution: Vec::new(),
            });
        }
    }

    /// Solves with finer and finer cuts until every metric is well above the cut.
    pub(crate) fn deepen(&self, solve: impl Fn(f64) -> Solved<Solution>) -> Solved<Solution> {
        let mut cut = FIRST_CUT;
        let mut solution = solve(FIRST_CUT)?;
        while cut > LAST_CUT {
            let Some(least) = self.least_unresolved(&solution) else {
                break;
            };
            cut = if least > cut {
                least / (HEADROOM * CUT_TO_FLOOR)
            } else {
                cut * cut
            }
            .max(LAST_CUT);
            match solve(cut) {
                Ok(finer) => solution = finer,
                Err(_) => break,
            }
        }
        Ok(solution)
    }

    pub(crate) fn exact(&mut self, method: &str, solved: Solved<Solution>) {
        self.record(method, true, solved);
    }

    /// Whether an approximation is worth working out.
    pub(crate) fn wants(&self, method: &str) -> bool {
        self.methods.has(method, false)
    }

    pub(crate) fn approximate(&mut self, method: &str, solved: Solved<Solution>) {
        if self.wants(method) {
            self.record(method, false, solved);
        }
    }

    fn record(&mut self, method: &str, exact: bool, solved: Solved<Solution>) {
        let solution = match solved {
            Ok(solution) => solution,
            Err(reason) => return self.note(format!("`{method}` does not apply: {reason}")),
        };
        if let Some(gap) = &solution.gap {
            self.note(format!("`{method}` gives no {gap}"));
        }
        let mut values = Vec::new();
        let mut bounds = Vec::new();
        for metric in self.metrics {
            let withheld = self.too_small(&solution, metric).is_some();
            if withheld {
                let floor = solution.floor;
                self.note(format!(
                    "`{method}` gives no {metric}: it cannot resolve values below {floor:.0e} here"
                ));
            }
            bounds.push(
                (withheld
                    && metric.quantity.quantile_tail().is_none()
                    && metric.quantity != Quantity::MeanOf)
                    .then_some(2.0 * solution.floor),
            );
            let value = self.value(&solution, metric).filter(|_| !withheld);
            values.push(if exact && self.is_true_zero(&solution, metric) {
                Some(0.0)
            } else {
                value
            });
        }
        let shown = |distribution: &Option<Pmf>| match distribution {
            Some(distribution) if exact && self.with_distributions => distribution
                .head(SHOWN_TAIL)
                .iter()
                .take(DISTRIBUTION_LENGTH)
                .copied()
                .collect(),
            _ => Vec::new(),
        };
        let content_distribution = shown(&solution.whole.content);
        let wait_distribution = shown(&solution.whole.wait);
        self.analysis.references.push(Reference {
            method: method.into(),
            exact,
            values,
            bounds,
            content_distribution,
            wait_distribution,
        });
    }
}
fn is_whole_offered(metric: &Metric) -> bool {
    metric.quantity == Quantity::Offered && metric.part.is_none()
}
