//! Puts a caller's own formulas to the test on the caller's own model.

use std::fmt::Display;

use super::own_model::{Model, Own};
use crate::error::{Error, Result};
use crate::lists::distinct;
use crate::model::Metric;
use crate::scenario::{Claim, Presentation, Relation, run_settings};
use crate::sim::stepped;
use crate::study::{Header, Mode, Report, judge, simulate_alone};

/// A [`Model`], what to measure on it, and claims about it. Mistakes in names and settings are reported by
/// [`run`](Self::run).
#[must_use]
pub struct Experiment<M> {
    name: String,
    model: M,
    asked: Vec<(String, Option<Claimed>)>,
    changes: Vec<String>,
}

/// A value and its tolerance.
type Claimed = (f64, Option<f64>);

impl<M: Model> Experiment<M> {
    /// The name stands in the reports.
    pub fn new(name: &str, model: M) -> Self {
        Self { name: name.into(), model, asked: Vec::new(), changes: Vec::new() }
    }

    /// Measures a metric, such as `"loss"` or `"wait_quantile(0.99)"`.
    pub fn measure(mut self, metric: &str) -> Self {
        self.asked.push((metric.into(), None));
        self
    }

    /// Measures a metric, and claims that it has this value.
    pub fn claim(mut self, metric: &str, value: f64) -> Self {
        self.asked.push((metric.into(), Some((value, None))));
        self
    }

    /// Measures a metric, and claims that `value` is off by at most the share `tolerance`.
    pub fn claim_within(mut self, metric: &str, value: f64, tolerance: f64) -> Self {
        self.asked.push((metric.into(), Some((value, Some(tolerance)))));
        self
    }

    /// Sets a key of a scenario's `[run]` table, such as `"seed"`, `"precision"` or `"slots"`.
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.changes.push(format!("{key}={value}"));
        self
    }

    /// Simulates the model and judges the claims.
    pub fn run(self) -> Result<Report> {
        let (mut metrics, mut claims, mut claimed) = (Vec::new(), Vec::new(), Vec::new());
        for (name, claim) in self.asked {
            let checked = name.parse().and_then(|metric: Metric| metric.check_slotted(0, "").map(|()| metric));
            let metric = checked.map_err(|why| Error::new(format!("`{name}` cannot be measured: {why}")))?;
            if let Some((value, tolerance)) = claim {
                if !value.is_finite() || tolerance.is_some_and(|share| !(0.0..=1.0).contains(&share)) {
                    return Err(Error::new(format!(
                        "the claim on `{name}` needs a finite value, and a tolerance from 0 to 1"
                    )));
                }
                claims.push(Claim {
                    name: "claim".into(),
                    metric: metric.clone(),
                    relation: Relation::Equals,
                    tolerance,
                });
                claimed.push(Some(value));
            }
            metrics.push(metric);
        }
        if metrics.is_empty() {
            return Err(Error::new("the experiment measures nothing; call `measure` or `claim`"));
        }
        let header = Header {
            name: self.name,
            title: None,
            mode: Mode::Simulate,
            run: run_settings(&self.changes)?,
            keys: Vec::new(),
            metrics: distinct(metrics),
            claims,
            plots: Presentation::default(),
            text: String::new(),
            changes: self.changes,
        };
        Ok(Report::new(vec![judge(simulate_alone(stepped(Own(self.model)), header, claimed)?)], String::new()))
    }
}
