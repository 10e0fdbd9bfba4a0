//! From evidence to verdicts. Agreement has to be earned: a wide interval agrees with nothing.

use super::advice::Advice;
use super::evidence::{Evidence, Header, Mode, Study};
use super::outcome::ScenarioReport;
use super::point::{Point, Probabilities};
use super::row::{Basis, Row, Verdict};
use crate::scenario::{Claim, Relation};
use crate::stats::{Doubt, Estimate, Estimator};
use crate::support::words::{rounded, signed_percent};

/// How closely a claim with no tolerance must match an exact value.
const EXACT_TOLERANCE: f64 = 1e-6;
/// A claim that is off by less than this share may just have been rounded.
const NEAR: f64 = 0.01;
/// Advice takes an estimate to be at least this share away from a limit.
const LEAST_ROOM: f64 = 1e-3;
/// A relative error beyond this comes from a truth of 0, and is left out.
const GREATEST_ERROR: f64 = 1e300;
const NO_ESTIMATE: &str = "the simulation met too little of what this is averaged over";

pub(crate) fn judge(study: Study) -> ScenarioReport {
    let points = study
        .evidence
        .into_iter()
        .map(|evidence| judge_point(&study.header, evidence))
        .collect();
    ScenarioReport {
        points,
        header: study.header,
    }
}

impl Evidence {
    pub(crate) fn estimate(&self, metric: usize) -> Option<&Estimate> {
        self.simulation.estimates.get(metric)?.as_ref()
    }

    /// What an exact method's value lies between, where it is too small to be given.
    pub(crate) fn exact_bounds(&self, metric: usize) -> Option<[f64; 2]> {
        let mut solved = self
            .analysis
            .references
            .iter()
            .filter(|reference| reference.exact);
        solved
            .find_map(|reference| reference.bounds[metric])
            .map(|bound| [0.0, bound])
    }

    /// The solved value, or the fact that a replay gives.
    pub(crate) fn exact(&self, metric: usize) -> Option<f64> {
        let replayed = self
            .estimate(metric)
            .filter(|estimate| estimate.estimator == Estimator::Replay);
        let mut solved = self
            .analysis
            .references
            .iter()
            .filter(|reference| reference.exact);
        replayed
            .map(|fact| fact.value)
            .or_else(|| solved.find_map(|reference| reference.values[metric]))
    }
}

fn judge_point(header: &Header, evidence: Evidence) -> Point {
    let rows = (0..header.metrics.len())
        .flat_map(|metric| rows_of(header, &evidence, metric))
        .collect();
    let Evidence {
        point,
        values,
        model,
        analysis,
        simulation,
        unstable,
        ..
    } = evidence;
    let exact = analysis
        .references
        .into_iter()
        .find(|reference| reference.exact);
    let (exact_content, exact_wait) = exact
        .map(|reference| (reference.content_distribution, reference.wait_distribution))
        .unwrap_or_default();
    let distributions = |shown: bool, simulated, exact| {
        if shown {
            Probabilities { simulated, exact }
        } else {
            Probabilities::default()
        }
    };
    Point {
        point: point + 1,
        place: Default::default(),
        warnings: Default::default(),
        values,
        model,
        warmup: simulation.warmup,
        rows,
        notes: unstable
            .map(|reason| format!("unstable: {reason}"))
            .into_iter()
            .chain(analysis.notes)
            .chain(simulation.notes)
            .collect(),
        content_distribution: distributions(
            header.plots.content_distribution,
            simulation.content_distribution,
            exact_content,
        ),
        wait_distribution: distributions(
            header.plots.wait_distribution,
            simulation.wait_distribution,
            exact_wait,
        ),
    }
}

fn rows_of(header: &Header, evidence: &Evidence, metric: usize) -> Vec<Row> {
    let estimate = evidence.estimate(metric);
    let exact = evidence.exact(metric);
    let interval = estimate
        .filter(|estimate| estimate.estimator != Estimator::Replay)
        .map(|estimate| estimate.interval);
    let base = Row {
        metric: header.metrics[metric].to_string(),
        estimate: estimate.map(|estimate| estimate.value),
        ci_low: interval.map(|[low, _]| low),
        ci_high: interval
            .map(|[_, high]| high)
            .filter(|&high| high < f64::MAX),
        replications: estimate.map(|estimate| estimate.replications),
        slots: estimate.map(|estimate| estimate.slots),
        estimator: estimate.map(|estimate| estimate.estimator),
        bound: estimate.is_some_and(|estimate| matches!(estimate.doubt, Some(Doubt::FewEvents(_)))),
        ..Row::default()
    };
    if evidence.unstable.is_some() {
        return unstable_rows(header, evidence, metric, base);
    }
    if evidence.stopped {
        return vec![Row {
            verdict: Some(Verdict::Partial),
            ..base
        }];
    }
    let advice = estimate.map(|estimate| Advice {
        run: &header.run,
        metric: &header.metrics[metric],
        estimate,
    });
    let compared = |method: &str, basis, reference: f64, truth: Option<f64>, (verdict, note)| Row {
        method: Some(method.into()),
        basis: Some(basis),
        reference: Some(reference).filter(|&value| value < f64::MAX),
        rel_error: truth
            .map(|truth| {
                if reference == truth {
                    0.0
                } else {
                    (reference - truth) / truth
                }
            })
            .filter(|error| error.abs() < GREATEST_ERROR),
        verdict,
        note,
        ..base.clone()
    };
    let by_simulation = |assertion: &Assertion| match &advice {
        Some(advice) => assertion.against(advice),
        None if header.mode == Mode::Solve => {
            unsure("nothing solves this exactly; `run` judges it by simulation")
        }
        None => unsure(NO_ESTIMATE),
    };

    let mut rows = Vec::new();
    for (reference, value) in evidence
        .analysis
        .references
        .iter()
        .filter_map(|reference| Some((reference, reference.values[metric]?)))
    {
        rows.push(if !reference.exact {
            compared(
                &reference.method,
                Basis::Approximate,
                value,
                exact.or(base.estimate),
                (Some(Verdict::Approximate), None),
            )
        } else {
            let assertion = Assertion {
                relation: Relation::Equals,
                value,
                tolerance: 0.0,
            };
            let ruling = if header.mode == Mode::Solve && estimate.is_none() {
                (None, None)
            } else {
                by_simulation(&assertion)
            };
            compared(
                &reference.method,
                Basis::Exact,
                value,
                base.estimate,
                ruling,
            )
        });
    }
    let doubt = advice.as_ref().and_then(Advice::on_doubt);
    if rows.is_empty() {
        // With nothing to compare there is no verdict, unless the figure itself is in doubt.
        let ruling = match (estimate, &doubt) {
            (None, _) if header.mode != Mode::Solve => unsure(NO_ESTIMATE),
            (_, Some(doubt)) => unsure(doubt),
            _ => (None, None),
        };
        rows.push(Row {
            verdict: ruling.0,
            note: ruling.1,
            ..base.clone()
        });
    } else if rows.iter().all(|row| row.basis == Some(Basis::Approximate)) {
        rows[0].note = doubt;
    }
    for (claim, value) in claims_on(header, evidence, metric) {
        let ruling = match exact {
            _ if value == f64::MAX => (
                Some(Verdict::Disagree),
                Some("the formula gives no finite number here".into()),
            ),
            Some(exact) => Assertion::of(claim, value, EXACT_TOLERANCE).against_exact(exact),
            None => {
                let assertion = Assertion::of(claim, value, 0.0);
                match evidence
                    .exact_bounds(metric)
                    .and_then(|bounds| assertion.settled_by(bounds))
                {
                    Some(true) => (Some(Verdict::Agree), None),
                    Some(false) => (
                        Some(Verdict::Disagree),
                        Some("the exact value is far smaller".into()),
                    ),
                    None => by_simulation(&assertion),
                }
            }
        };
        let row = compared(
            &claim.name,
            Basis::Claim,
            value,
            exact.or(base.estimate),
            ruling,
        );
        rows.push(Row {
            relation: Some(claim.relation),
            ..row
        });
    }
    rows
}

/// An unstable point has no steady state, so nothing that is claimed of one can agree.
fn unstable_rows(header: &Header, evidence: &Evidence, metric: usize, base: Row) -> Vec<Row> {
    let tends_to = evidence.tends_to.get(metric).copied().flatten();
    let of_claim = |(claim, value): (&Claim, f64)| {
        let is_passed = |limit: &f64| {
            claim.relation == Relation::AtMost
                && *limit > Assertion::of(claim, value, 0.0).allowed()[1]
        };
        let (verdict, note) = match tends_to.filter(is_passed) {
            Some(f64::MAX) => (
                Some(Verdict::Disagree),
                Some("the point is unstable, and this grows without bound".into()),
            ),
            Some(limit) => (
                Some(Verdict::Disagree),
                Some(format!("the point is unstable, and this tends to {limit}")),
            ),
            None => {
                unsure("the point is unstable, so it has no steady state to judge the claim by")
            }
        };
        Row {
            method: Some(claim.name.clone()),
            basis: Some(Basis::Claim),
            reference: Some(value).filter(|&value| value < f64::MAX),
            relation: Some(claim.relation),
            verdict,
            note,
            ..base.clone()
        }
    };
    let unstable = Row {
        verdict: Some(Verdict::Unstable),
        ..base.clone()
    };
    std::iter::once(unstable)
        .chain(claims_on(header, evidence, metric).map(of_claim))
        .collect()
}

pub(crate) fn claims_on<'a>(
    header: &'a Header,
    evidence: &'a Evidence,
    metric: usize,
) -> impl Iterator<Item = (&'a Claim, f64)> {
    let made = header
        .claims
        .iter()
        .zip(&evidence.claimed)
        .filter_map(|(claim, value)| Some((claim, (*value)?)));
    made.filter(move |(claim, _)| claim.metric == header.metrics[metric])
}

type Ruling = (Option<Verdict>, Option<String>);

fn unsure(why: &str) -> Ruling {
    (Some(Verdict::Inconclusive), Some(why.into()))
}

/// What a reference says of the true value.
pub(crate) struct Assertion {
    relation: Relation,
    value: f64,
    tolerance: f64,
}

impl Assertion {
    pub(crate) fn of(claim: &Claim, value: f64, default_tolerance: f64) -> Self {
        Self {
            relation: claim.relation,
            value,
            tolerance: claim.tolerance.unwrap_or(default_tolerance),
        }
    }

    /// The true values that it allows. A value's tolerance is a share of the truth, a limit's of the limit.
    fn allowed(&self) -> [f64; 2] {
        let value = self.value;
        let tolerance = self.tolerance;
        match self.relation {
            Relation::Equals if value == 0.0 => [0.0; 2],
            Relation::Equals => [value / (1.0 + tolerance), value / (1.0 - tolerance)],
            Relation::AtMost => [f64::MIN, value * (1.0 + tolerance)],
            Relation::AtLeast => [value * (1.0 - tolerance), f64::MAX],
        }
    }

    /// Whether it holds, if all values between two bounds give the same answer.
    pub(crate) fn settled_by(&self, [low, high]: [f64; 2]) -> Option<bool> {
        let [least, most] = self.allowed();
        if low >= least && high <= most {
            Some(true)
        } else {
            (high < least || low > most).then_some(false)
        }
    }

    fn against_exact(&self, exact: f64) -> Ruling {
        let [least, most] = self.allowed();
        if (least..=most).contains(&exact) {
            return (Some(Verdict::Agree), None);
        }
        let off = signed_percent((self.value - exact) / exact);
        let near = self.relation == Relation::Equals
            && self.tolerance == EXACT_TOLERANCE
            && (self.value / exact - 1.0).abs() < NEAR;
        let advice = if near {
            format!("; the claim is {off} off, and a rounded value needs a `tolerance`")
        } else {
            String::new()
        };
        (
            Some(Verdict::Disagree),
            Some(format!("the exact value is {}{advice}", rounded(exact, 8))),
        )
    }

    fn against(&self, advice: &Advice<'_>) -> Ruling {
        let estimate = advice.estimate;
        let margin = advice.run.margin;
        let [least, most] = self.allowed();
        let [low, high] = estimate.interval;
        let [widest_low, widest_high] = estimate.widened;

        if estimate.can_refute() && (widest_high < least || widest_low > most) {
            let upper = if widest_high < f64::MAX {
                rounded(widest_high, 5)
            } else {
                "no bound".into()
            };
            return (
                Some(Verdict::Disagree),
                Some(format!(
                    "even the widened interval, {} to {upper}, excludes it",
                    rounded(widest_low, 5)
                )),
            );
        }
        let [least, most] = match self.relation {
            Relation::Equals => [
                least.min(self.value * (1.0 - margin)),
                most.max(self.value * (1.0 + margin)),
            ],
            _ => [least, most],
        };
        if let Some(doubt) = advice.on_doubt() {
            return unsure(&doubt);
        }
        if low >= least && high <= most {
            return (Some(Verdict::Agree), None);
        }
        // The half-width must shrink to the room between the estimate and the edge, or else to half the margin.
        let room = match self.relation {
            Relation::Equals => (most - least) / 4.0,
            _ => (estimate.value - least)
                .abs()
                .min((most - estimate.value).abs())
                .max(estimate.value * LEAST_ROOM),
        };
        let why = if self.relation == Relation::Equals {
            "is not within the margin"
        } else {
            "straddles the limit"
        };
        unsure(&format!("the interval {why}; {}", advice.on_width(room)))
    }
}
