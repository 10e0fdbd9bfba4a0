//! The metrics of a variable of slot rules.

use super::{Sample, if_few};
use crate::model::Quantity;
use crate::stats::estimate::Doubt;
use crate::stats::interval::{Pair, student};
use crate::stats::variable::VariableTally;

impl Sample<'_> {
    pub(super) fn variables(&self, part: Option<usize>) -> impl Iterator<Item = &VariableTally> {
        let place = part.and_then(|part| self.watch.variable(part));
        self.replications
            .iter()
            .filter_map(move |replication| replication.variables.get(place?))
    }

    pub(super) fn variable_pairs(&self, part: Option<usize>, quantity: Quantity) -> Vec<Pair> {
        let totals: Vec<Pair> = self.variables(part).map(VariableTally::total).collect();
        let mean = totals.iter().map(|pair| pair.0).sum::<f64>()
            / totals.iter().map(|pair| pair.1).sum::<f64>();
        match (
            quantity,
            self.watch
                .variables
                .iter()
                .find(|watched| Some(watched.part) == part),
        ) {
            (Quantity::VarOf, _) => self
                .variables(part)
                .map(|tally| tally.deviations(mean))
                .collect(),
            (Quantity::TailOf(level), Some(watched)) => self
                .variables(part)
                .map(|tally| tally.tail(level, watched))
                .collect(),
            _ => totals,
        }
    }

    /// Student's plain interval, for a variable that can lie on either side of zero.
    pub(super) fn signed_mean(
        &self,
        part: Option<usize>,
    ) -> Option<(f64, [[f64; 2]; 2], Option<Doubt>)> {
        let pairs = self.variable_pairs(part, Quantity::MeanOf);
        let means: Vec<f64> = pairs.iter().map(|(total, count)| total / count).collect();
        let count = means.len() as f64;
        let value = Some(means.iter().sum::<f64>() / count).filter(|value| value.is_finite())?;
        let error = (means.iter().map(|mean| (mean - value).powi(2)).sum::<f64>()
            / count
            / (count - 1.0).max(1.0))
        .sqrt();
        let few = if_few(
            self.variables(part)
                .filter(|tally| tally.has_moved())
                .count(),
            means.len(),
        );
        let interval = |rate| match student(means.len(), rate) * error {
            _ if few.is_some() => [f64::MIN, f64::MAX],
            half => [value - half, value + half],
        };
        Some((
            value,
            self.levels.0.map(interval),
            few.map(Doubt::FewEvents),
        ))
    }
}
