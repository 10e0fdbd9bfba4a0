//! The one result, which every rendering reads and which the JSON file holds.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::evidence::Header;
use crate::file::{RESULT_FORMAT, VERSION};
use crate::scenario::{Relation, Setting, label};
use crate::stats::Estimator;

/// The result of one or more scenarios. It prints as the terminal table.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Report {
    format: u32,
    kind: String,
    pub(crate) version: String,
    /// The command that repeats the run.
    pub(crate) command: String,
    pub(crate) partial: bool,
    pub(crate) scenarios: Vec<ScenarioReport>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct ScenarioReport {
    #[serde(flatten)]
    pub(crate) header: Header,
    pub(crate) points: Vec<PointReport>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct PointReport {
    /// Counted from 1.
    pub(crate) point: usize,
    pub(crate) values: Vec<Setting>,
    /// With every default filled in.
    pub(crate) model: serde_json::Value,
    pub(crate) warmup: u64,
    pub(crate) rows: Vec<Row>,
    pub(crate) notes: Vec<String>,
    pub(crate) content_law: Laws,
    pub(crate) wait_law: Laws,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Laws {
    pub(crate) simulated: Vec<f64>,
    pub(crate) exact: Vec<f64>,
}

/// One metric at one point, by one method: a row of the CSV.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The metric, as the scenario names it.
    pub metric: String,
    /// The solver's method or the claim's name; `None` where nothing solves the metric.
    pub method: Option<String>,
    /// What kind of figure the reference is.
    pub basis: Option<Basis>,
    /// The method's value, or the claimed value or limit.
    pub reference: Option<f64>,
    /// The simulated value.
    pub estimate: Option<f64>,
    /// The lower end of the confidence interval. The replay of a trace has none.
    pub ci_low: Option<f64>,
    /// The upper end of the confidence interval.
    pub ci_high: Option<f64>,
    /// (reference − truth) / truth. The truth is the estimate, or for a claim or an approximation the exact value
    /// where there is one.
    pub rel_error: Option<f64>,
    /// `None` where there is nothing to compare.
    pub verdict: Option<Verdict>,
    /// The independent replications behind the estimate.
    pub replications: Option<usize>,
    /// The measured slots of each replication.
    pub slots: Option<u64>,
    /// Why the verdict is what it is, where that needs saying.
    pub note: Option<String>,
    pub(crate) estimator: Option<Estimator>,
    pub(crate) relation: Option<Relation>,
    /// The interval is only a bound: events were few or none.
    pub(crate) bound: bool,
    /// The swept keys and their values. The file holds them once for each point.
    #[serde(skip)]
    pub(crate) place: Arc<[(String, String)]>,
}

impl Row {
    /// The value of a swept key at this row's point, written as in the CSV.
    pub fn value_of(&self, key: &str) -> Option<&str> {
        self.place.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }
}

/// What kind of figure a reference is.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Basis {
    /// An exact solution.
    Exact,
    /// A built-in approximation.
    Approximate,
    /// The user's own claim.
    Claim,
}

/// How a reference stands against the evidence.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// The interval lies wholly within the margin of the reference.
    Agree,
    /// The reference lies outside the widened interval.
    Disagree,
    /// Neither; the row's note says why.
    Inconclusive,
    /// A built-in approximation, whose error fails nothing.
    Approximate,
    /// An unbounded buffer at or past its stability limit.
    Unstable,
    /// The run was stopped before this point was finished.
    Partial,
}

impl Verdict {
    /// Worst first.
    pub(crate) const ALL: [Self; 6] =
        [Self::Disagree, Self::Partial, Self::Inconclusive, Self::Agree, Self::Approximate, Self::Unstable];
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Basis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl ScenarioReport {
    pub(crate) fn rows(&self) -> impl Iterator<Item = (&PointReport, &Row)> {
        self.points.iter().flat_map(|point| point.rows.iter().map(move |row| (point, row)))
    }

    pub(crate) fn heading(&self) -> &str {
        self.header.title.as_deref().unwrap_or(&self.header.name)
    }

    pub(crate) fn place(&self, point: &PointReport) -> String {
        label(&self.header.keys, &point.values)
    }
}

impl Report {
    pub(crate) const KIND: &str = "result";

    pub(crate) fn new(scenarios: Vec<ScenarioReport>, command: String) -> Self {
        let partial =
            scenarios.iter().flat_map(ScenarioReport::rows).any(|(_, row)| row.verdict == Some(Verdict::Partial));
        Self { format: RESULT_FORMAT, kind: Self::KIND.into(), version: VERSION.into(), command, partial, scenarios }
            .with_places()
    }

    /// Tells each row its swept values.
    pub(crate) fn with_places(mut self) -> Self {
        for ScenarioReport { header, points } in &mut self.scenarios {
            for point in points {
                let place: Arc<[_]> =
                    header.keys.iter().cloned().zip(point.values.iter().map(Setting::to_string)).collect();
                point.rows.iter_mut().for_each(|row| row.place = place.clone());
            }
        }
        self
    }

    /// Every row, in the order of the CSV.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.scenarios.iter().flat_map(ScenarioReport::rows).map(|(_, row)| row)
    }

    /// The number of rows with this verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.rows().filter(|row| row.verdict == Some(verdict)).count()
    }
}
