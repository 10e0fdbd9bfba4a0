//! What a method finds, and how its accuracy is made to match what was asked.

use serde::{Deserialize, Serialize};

use super::zeros::is_zero;
use super::{Analysis, Solved};
use crate::model::{Metric, Pmf, Quantity, System};

/// Transitions less likely than a cut are dropped. The first one serves most requests; the last drops nothing.
pub(super) const FIRST_CUT: f64 = 1e-30;
pub(super) const LAST_CUT: f64 = 1e-300;
/// A result is trusted when it is this much above the cut: eight digits, in a chain that mixes in 1e8 slots.
pub(super) const CUT_TO_FLOOR: f64 = 1e16;
const LAW_LENGTH: usize = 4096;
/// A mean that comes from a subtraction can be off by this much.
const ROUNDING: f64 = 1e-12;

/// The figures of the whole system, or of one part.
#[derive(Clone, Debug, Default)]
pub(super) struct Figures {
    pub(super) content: Option<Pmf>,
    pub(super) wait: Option<Pmf>,
    values: Vec<(Quantity, f64)>,
}

impl Figures {
    /// Sets a figure. A ratio with nothing to average over is left out.
    pub(super) fn set(&mut self, quantity: Quantity, value: f64) {
        self.values.retain(|&(other, _)| other != quantity);
        self.values.extend(value.is_finite().then_some((quantity, value)));
    }

    pub(super) fn of(values: impl IntoIterator<Item = (Quantity, f64)>) -> Self {
        let mut figures = Self::default();
        values.into_iter().for_each(|(quantity, value)| figures.set(quantity, value));
        figures
    }

    pub(super) fn get(&self, quantity: Quantity) -> Option<f64> {
        if let Some(&(_, value)) = self.values.iter().find(|&&(other, _)| other == quantity) {
            return Some(value);
        }
        // The slack settles a tail that equals 1 − q on paper.
        let quantile = |law: &Pmf, tail: f64| (0..).find(|&k| law.tail(k) <= tail * (1.0 + 1e-11)).map(|k| k as f64);
        let (content, wait) = (self.content.as_ref(), self.wait.as_ref());
        match quantity {
            Quantity::PEmpty => Some(content?.at(0)),
            Quantity::MeanContent => Some(content?.mean()),
            Quantity::VarContent => Some(content?.variance()),
            Quantity::ContentTail(k) => Some(content?.tail(k as usize)),
            Quantity::ContentQuantile(tail) => quantile(content?, tail),
            Quantity::MeanWait => Some(wait?.mean()),
            Quantity::MeanDelay => Some(self.get(Quantity::MeanWait)? + 1.0),
            Quantity::VarWait => Some(wait?.variance()),
            Quantity::WaitTail(k) => Some(wait?.tail(k as usize)),
            Quantity::WaitQuantile(tail) => quantile(wait?, tail),
            _ => None,
        }
    }

    /// The law of a member picked by the given weights.
    pub(super) fn mix<'a>(laws: impl Iterator<Item = (f64, Option<&'a Pmf>)>) -> Option<Pmf> {
        let mut mixed = Vec::new();
        for (weight, law) in laws.filter(|&(weight, _)| weight > 0.0) {
            add_scaled(&mut mixed, 0, &law?.p, weight);
        }
        law_of(mixed)
    }

    /// The loss and the waits over kinds of queue, each given with its number and what one of them is offered.
    pub(super) fn of_units(kinds: &[(f64, f64, &Self)]) -> Self {
        let offered = || kinds.iter().map(|&(count, offered, one)| (count * offered, one));
        let sent = || kinds.iter().map(|&(count, _, one)| (count * one.get(Quantity::Throughput).unwrap_or(0.0), one));
        let average = |quantity, weighted: &mut dyn Iterator<Item = (f64, &Self)>| {
            let terms = weighted.map(|(weight, one)| (weight, weight * one.get(quantity).unwrap_or(0.0)));
            let (total, sum) = terms.fold((0.0, 0.0), |(total, sum), (weight, term)| (total + weight, sum + term));
            (quantity, sum / total)
        };
        let means = [average(Quantity::Loss, &mut offered()), average(Quantity::MeanWait, &mut sent())];
        Self { wait: Self::mix(sent().map(|(weight, one)| (weight, one.wait.as_ref()))), ..Self::of(means) }
    }
}

/// The law with these weights, unless they are all zero.
pub(super) fn law_of(weights: Vec<f64>) -> Option<Pmf> {
    weights.iter().any(|&weight| weight > 0.0).then(|| Pmf::from_weights(weights))
}

/// Adds `weight × values` to `sum` from `offset` on, lengthening it as needed.
pub(super) fn add_scaled(sum: &mut Vec<f64>, offset: usize, values: &[f64], weight: f64) {
    sum.resize(sum.len().max(offset + values.len()), 0.0);
    sum[offset..].iter_mut().zip(values).for_each(|(total, value)| *total += weight * value);
}

#[derive(Clone, Debug, Default)]
pub(super) struct Solution {
    pub(super) whole: Figures,
    pub(super) parts: Vec<(usize, Figures)>,
    /// Results below this are not accurate. Zero when a zero is a true zero.
    pub(super) floor: f64,
}

impl Solution {
    pub(super) fn new(whole: Figures, floor: f64) -> Self {
        Self { whole, parts: Vec::new(), floor }
    }

    pub(super) fn part(&self, part: usize) -> Option<&Figures> {
        self.parts.iter().find(|(index, _)| *index == part).map(|(_, figures)| figures)
    }

    fn get(&self, metric: &Metric) -> Option<f64> {
        metric.part.map_or(Some(&self.whole), |part| self.part(part))?.get(metric.quantity)
    }
}

/// The floor of a solution that dropped nothing: zero, unless its law comes near the end of floating point.
pub(super) fn underflow_floor(law: Option<&Pmf>) -> f64 {
    let underflows = law.is_some_and(|law| law.p.iter().any(|&p| p > 0.0 && p < 1e-200));
    if underflows { LAST_CUT * CUT_TO_FLOOR } else { 0.0 }
}

/// One method's value for each metric.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Reference {
    pub(crate) method: String,
    pub(crate) exact: bool,
    pub(crate) values: Vec<Option<f64>>,
    /// Where a value is too small to resolve: a bound on it.
    pub(crate) bounds: Vec<Option<f64>>,
    pub(crate) content_law: Vec<f64>,
    pub(crate) wait_law: Vec<f64>,
}

/// The metrics asked for, and the answers so far.
pub(super) struct Request<'a> {
    system: &'a System,
    pub(super) metrics: &'a [Metric],
    with_laws: bool,
    analysis: Analysis,
}

impl<'a> Request<'a> {
    pub(super) fn new(system: &'a System, metrics: &'a [Metric], with_laws: bool) -> Self {
        Self { system, metrics, with_laws, analysis: Analysis::default() }
    }

    pub(super) fn finish(self) -> Analysis {
        self.analysis
    }

    pub(super) fn parts(&self) -> Vec<usize> {
        let mut parts: Vec<usize> = self.metrics.iter().filter_map(|metric| metric.part).collect();
        parts.sort_unstable();
        parts.dedup();
        parts
    }

    pub(super) fn needs_wait_law(&self) -> bool {
        self.with_laws || self.metrics.iter().any(|metric| metric.quantity.needs_wait_law())
    }

    pub(super) fn note(&mut self, note: String) {
        self.analysis.notes.push(note);
    }

    /// Whether the rules make a metric zero, and the solution has found nothing else.
    fn is_true_zero(&self, solution: &Solution, metric: &Metric) -> bool {
        let noise = if metric.quantity.is_rare_chance() { solution.floor } else { solution.floor.max(ROUNDING) };
        is_zero(self.system, metric) && solution.get(metric).is_none_or(|value| value <= noise)
    }

    /// The probability that a metric's accuracy rests on, if it is under the solution's floor.
    fn too_small(&self, solution: &Solution, metric: &Metric) -> Option<f64> {
        let value = solution.get(metric).filter(|_| !self.is_true_zero(solution, metric))?;
        Some(metric.quantity.quantile_tail().unwrap_or(value)).filter(|&size| size < solution.floor)
    }

    /// Whether a solution has every metric, each accurate.
    pub(super) fn is_met_by(&self, solution: &Solution) -> bool {
        let has = |metric| solution.get(metric).is_some() && self.too_small(solution, metric).is_none();
        !self.with_laws && self.metrics.iter().all(has)
    }

    /// Solves with finer and finer cuts until every metric is well above the cut.
    pub(super) fn deepen(&self, solve: impl Fn(f64) -> Solved<Solution>) -> Solved<Solution> {
        let (mut cut, mut solution) = (FIRST_CUT, solve(FIRST_CUT)?);
        while cut > LAST_CUT {
            let sizes = self.metrics.iter().filter_map(|metric| self.too_small(&solution, metric));
            let Some(least) = sizes.min_by(f64::total_cmp) else { break };
            cut = if least > cut { least / (100.0 * CUT_TO_FLOOR) } else { cut * cut }.max(LAST_CUT);
            match solve(cut) {
                Ok(finer) => solution = finer,
                Err(_) => break,
            }
        }
        Ok(solution)
    }

    pub(super) fn exact(&mut self, method: &str, solved: Solved<Solution>) {
        self.record(method, true, solved);
    }

    pub(super) fn approximate(&mut self, method: &str, solved: Solved<Solution>) {
        self.record(method, false, solved);
    }

    fn record(&mut self, method: &str, exact: bool, solved: Solved<Solution>) {
        let solution = match solved {
            Ok(solution) => solution,
            Err(reason) => return self.note(format!("`{method}` stands aside: {reason}")),
        };
        let (mut values, mut bounds) = (Vec::new(), Vec::new());
        for metric in self.metrics {
            let withheld = self.too_small(&solution, metric).is_some();
            if withheld {
                let floor = solution.floor;
                self.note(format!("`{method}` gives no {metric}: it cannot resolve values below {floor:.0e} here"));
            }
            bounds.push((withheld && metric.quantity.quantile_tail().is_none()).then_some(2.0 * solution.floor));
            let value = solution.get(metric).filter(|_| !withheld);
            values.push(if exact && self.is_true_zero(&solution, metric) { Some(0.0) } else { value });
        }
        let shown = |law: &Option<Pmf>| match law {
            Some(law) if exact && self.with_laws => law.head(1e-12).iter().take(LAW_LENGTH).copied().collect(),
            _ => Vec::new(),
        };
        let (content_law, wait_law) = (shown(&solution.whole.content), shown(&solution.whole.wait));
        self.analysis.references.push(Reference {
            method: method.into(),
            exact,
            values,
            bounds,
            content_law,
            wait_law,
        });
    }
}
