//! Finds the boundary value of one key at which every limit holds.
//!
//! The key has a safe direction, such as more buffer or less load. The search brackets and bisects on the limits
//! that this direction helps. The others, such as a delay limit when the buffer grows, are checked at the value found.

use super::evidence::{Mode, Study};
use super::gather::{Options, gather};
use super::judge::{Assertion, claims_on, judge};
use super::outcome::ScenarioReport;
use crate::analysis::stability_of;
use crate::model::{Length, Quantity};
use crate::scenario::{Claim, Draft, Probe, Relation, Resolved, Setting, model_key};
use crate::support::error::{Error, Result};
use crate::support::words::rounded;

const WHOLE_KEYS: [&str; 9] = [
    "capacity",
    "ports",
    "concentrator",
    "iterations",
    "line_slots",
    "length",
    "n",
    "value",
    "max",
];
const ROOMY_KEYS: [&str; 3] = ["capacity", "concentrator", "iterations"];
/// The precision of a first look by simulation, which settles most probes.
const FIRST_LOOK: f64 = 0.15;
/// A loss within this factor of what overload alone causes is put down to overload.
const OVERLOAD_SLACK: f64 = 1.2;
/// From this capacity on, a figure that a doubling changes by less than this share has stalled.
const SOLVED_STALL: (f64, f64) = (64.0, 1e-6);
const SIMULATED_STALL: (f64, f64) = (2048.0, 0.05);
/// The digits to which a real value is found, and the edge of the values that are allowed at all.
const SOLVED_DIGITS: usize = 7;
const SIMULATED_DIGITS: usize = 3;
const EDGE_DIGITS: usize = 4;
/// A real value is not refined after so many tries that were too close to call.
const MOST_DOUBTS: usize = 3;
/// Where doubling starts from 0, and where halving gives up.
const FIRST_ABOVE_ZERO: f64 = 1e-3;
const LAST_ABOVE_ZERO: f64 = 1e-12;
/// The first try for a key that adds room, if the scenario gives none.
const FIRST_ROOM: f64 = 8.0;
/// A share gives a whole number of slots if it is this close to one.
const SHARE_SLACK: f64 = 1e-3;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
enum Finding {
    Holds,
    Unsure,
    Fails,
}

struct Attempt {
    value: f64,
    /// For the limits that the search follows, and for all.
    finding: Finding,
    overall: Finding,
    /// The figures of the limits that the search follows.
    figures: Vec<f64>,
    study: Study,
}

impl Attempt {
    fn is_simulated(&self) -> bool {
        self.study.header.mode != Mode::Solve
    }
}

struct Search<'a> {
    draft: &'a Draft,
    point: usize,
    key: &'a str,
    larger_is_safer: bool,
    /// The distance between allowed values, if they are not continuous.
    grid: Option<f64>,
    options: Options<'a>,
}

pub(crate) fn size(draft: &Draft, key: &str, options: Options<'_>) -> Result<ScenarioReport> {
    let key = model_key(key);
    let (swept, points) = draft.sweep()?;
    if swept.contains(&key) {
        return Err(Error::new(format!(
            "`{key}` is swept, so it cannot be varied too; take it out of [sweep]"
        )));
    }
    let mut whole: Option<Study> = None;
    for point in 0..points {
        let mut study = Search::new(
            draft,
            point,
            &key,
            Options {
                progress: &|_| (),
                ..options
            },
        )
        .run()?;
        (options.progress)(1.0 / points as f64);
        study.evidence[0].point = point;
        match &mut whole {
            Some(whole) => whole.evidence.append(&mut study.evidence),
            None => whole = Some(study),
        }
    }
    let mut whole = whole.ok_or_else(|| Error::new("the sweep has no points"))?;
    // Points that were solved exactly have no simulation for their exact rows to be held against.
    whole.header.mode = Mode::Solve;
    Ok(judge(whole))
}

impl<'a> Search<'a> {
    fn new(draft: &'a Draft, point: usize, key: &'a str, options: Options<'a>) -> Self {
        let name = key.rsplit('.').next().unwrap_or(key);
        let number = |key| draft.number(point, key);
        let is_whole = |value: f64| (value - value.round()).abs() < SHARE_SLACK;
        let grid = match (key, number("line_share")) {
            ("line_share", _) => number("length").map(f64::recip),
            ("length", Some(share)) => (1..=10_000)
                .map(f64::from)
                .find(|length| is_whole(length * share)),
            _ => WHOLE_KEYS.contains(&name).then_some(1.0),
        };
        let spaces_out = key.starts_with("interarrival.") && name != "cv";
        let larger_is_safer = ROOMY_KEYS.contains(&key)
            || spaces_out
            || key == "arrivals.q"
            || (key == "length" && number("line_share").is_none());
        Self {
            draft,
            point,
            key,
            larger_is_safer,
            grid,
            options,
        }
    }

    /// Whether moving the key the safe way helps this claim.
    fn follows(&self, claim: &Claim) -> bool {
        let quantity = claim.metric.quantity;
        let is_upper = claim.relation == Relation::AtMost;
        let is_loss = matches!(quantity, Quantity::Loss | Quantity::BatchLoss);
        let adds_room =
            ROOMY_KEYS.contains(&self.key) || self.key.starts_with("line_") || self.key == "length";
        match quantity {
            Quantity::Throughput => is_upper != adds_room,
            _ if matches!(self.key, "capacity" | "concentrator") => is_loss && is_upper,
            Quantity::PEmpty | Quantity::MeanInterdeparture => !is_upper,
            _ => is_upper,
        }
    }

    fn try_at(&self, value: f64) -> Result<Attempt> {
        self.examine(self.probe(value)?, value)
    }

    fn probe(&self, value: f64) -> Result<Resolved> {
        self.draft.probe(Probe {
            point: self.point,
            key: self.key,
            value,
        })
    }

    /// Whether a loss that has stopped falling at this capacity will fall again at a larger one. It does so once the
    /// buffer holds a whole batch or burst, unless what is left is what an unbounded buffer could not carry either.
    fn plateau_ends(&self, trial: &Attempt) -> bool {
        let Ok(mut scenario) = self.probe(trial.value) else {
            return false;
        };
        let Some(unbounded) = scenario.points[0].system.unbounded() else {
            return false;
        };
        if let Some(overload) = stability_of(&unbounded).overload() {
            return trial
                .figures
                .iter()
                .any(|&loss| loss > OVERLOAD_SLACK * overload.least_loss());
        }
        scenario.points[0].system = unbounded;
        self.examine(scenario, trial.value)
            .is_ok_and(|trial| trial.finding != Finding::Fails)
    }

    /// By the exact solver where there is one; else by a quick simulation, and a full one if that leaves doubt.
    fn examine(&self, mut scenario: Resolved, value: f64) -> Result<Attempt> {
        if scenario
            .claims
            .iter()
            .all(|claim| claim.relation == Relation::Equals)
        {
            let error = Error::new(format!("{} sets no limit to size for", scenario.name));
            return Err(error.with_note("add a [[claim]] with `at_most` or `at_least`"));
        }
        let full = scenario.settings.length;
        let quick = match full {
            Length::ToPrecision { precision, budget } if precision < FIRST_LOOK => {
                Some(Length::ToPrecision {
                    precision: FIRST_LOOK,
                    budget,
                })
            }
            _ => None,
        };
        let mut trial = self.weigh(
            value,
            gather(
                &scenario,
                Options {
                    mode: Mode::Solve,
                    ..self.options
                },
            )?,
        );
        for length in quick.into_iter().chain([full]) {
            if trial.finding == Finding::Unsure || trial.overall == Finding::Unsure {
                scenario.settings.length = length;
                trial = self.weigh(
                    value,
                    gather(
                        &scenario,
                        Options {
                            mode: Mode::Run,
                            ..self.options
                        },
                    )?,
                );
            }
        }
        Ok(trial)
    }

    fn weigh(&self, value: f64, study: Study) -> Attempt {
        let header = &study.header;
        let evidence = &study.evidence[0];
        let mut finding = Finding::Holds;
        let mut overall = Finding::Holds;
        let mut figures = Vec::new();
        for metric in 0..header.metrics.len() {
            let sound = evidence
                .estimate(metric)
                .filter(|estimate| estimate.can_refute());
            let known = evidence
                .exact(metric)
                .map(|exact| [exact; 2])
                .or(evidence.exact_bounds(metric))
                .or(sound.map(|estimate| estimate.interval));
            for (claim, limit) in claims_on(header, evidence, metric)
                .filter(|(claim, _)| claim.relation != Relation::Equals)
            {
                let found = match known
                    .and_then(|bounds| Assertion::of(claim, limit, 0.0).settled_by(bounds))
                {
                    _ if evidence.unstable.is_some() => Finding::Fails,
                    Some(true) => Finding::Holds,
                    Some(false) => Finding::Fails,
                    None => Finding::Unsure,
                };
                overall = overall.max(found);
                if self.follows(claim) || evidence.unstable.is_some() {
                    finding = finding.max(found);
                    figures.extend(
                        known
                            .filter(|_| found != Finding::Holds)
                            .map(|[low, high]| (low + high) / 2.0),
                    );
                }
            }
        }
        Attempt {
            value,
            finding,
            overall,
            figures,
            study,
        }
    }

    /// About twice or half the value, on the grid.
    fn stride(&self, value: f64, safer: bool) -> f64 {
        match (self.grid, safer == self.larger_is_safer) {
            (Some(grid), true) => ((value / grid).round() * 2.0).max(1.0) * grid,
            (Some(grid), false) => (((value / grid).round() - 0.5) / 2.0).floor() * grid,
            (None, true) => (value * 2.0).max(FIRST_ABOVE_ZERO),
            (None, false) => {
                if value < LAST_ABOVE_ZERO {
                    -1.0
                } else {
                    value / 2.0
                }
            }
        }
    }

    /// A value strictly between two, unless they are as close as `digits` significant digits can tell.
    fn between(&self, a: f64, b: f64, digits: usize) -> Option<f64> {
        let middle = match self.grid {
            Some(grid) => ((a + b) / 2.0 / grid).round() * grid,
            None => rounded((a.max(0.0) + b.max(0.0)) / 2.0, digits)
                .parse()
                .ok()?,
        };
        let slack = self.grid.map_or(1e-15, |grid| grid / 2.0);
        (middle > a.min(b) + slack && middle < a.max(b) - slack).then_some(middle)
    }

    fn start(&self) -> Result<Attempt> {
        let guesses = match self.grid {
            Some(grid) if self.larger_is_safer => vec![FIRST_ROOM * grid, grid],
            Some(grid) => vec![grid, 0.0],
            None => vec![0.5, 2.0],
        };
        let given = self.draft.number(self.point, self.key);
        let mut trials = given
            .map_or(guesses, |value| vec![value])
            .into_iter()
            .map(|value| self.try_at(value));
        let first = trials
            .next()
            .unwrap_or_else(|| Err(Error::new("there is no value to start from")));
        first.or_else(|error| trials.find(Result::is_ok).unwrap_or(Err(error)))
    }

    /// Moves the safe way until the limits hold. Returns the last trial, and the one before if that failed.
    fn reach_safety(&self, mut trial: Attempt) -> (Attempt, Option<Attempt>) {
        let mut before = None;
        let mut invalid = None;
        while trial.finding != Finding::Holds && !self.options.cancel.is_cancelled() {
            let next = invalid.map_or(Some(self.stride(trial.value, true)), |invalid| {
                self.between(trial.value, invalid, EDGE_DIGITS)
            });
            let Some(next) = next else { break };
            let Ok(safer) = self.try_at(next) else {
                invalid = Some(next);
                continue;
            };

            let (far, change) = if safer.is_simulated() {
                SIMULATED_STALL
            } else {
                SOLVED_STALL
            };
            let stalled = trial
                .figures
                .iter()
                .zip(&safer.figures)
                .any(|(old, new)| (new / old - 1.0).abs() < change);
            let hopeless = self.key == "capacity"
                && next >= far
                && ((stalled && !self.plateau_ends(&safer))
                    || (safer.finding == Finding::Unsure && safer.figures.is_empty()));
            before = Some(std::mem::replace(&mut trial, safer));
            if hopeless {
                break;
            }
        }
        (trial, before)
    }

    fn run(&self) -> Result<Study> {
        let (mut best, failed) = self.reach_safety(self.start()?);
        // The nearest value at which the limits were not shown to hold, and the nearest at which one surely fails.
        let mut beyond = failed.as_ref().map(|trial| trial.value);
        let mut refuted = failed
            .filter(|trial| trial.finding == Finding::Fails)
            .map(|trial| trial.value);
        let mut doubts = 0;
        while best.finding == Finding::Holds
            && (doubts < MOST_DOUBTS || self.grid.is_some())
            && !self.options.cancel.is_cancelled()
        {
            let digits = if best.is_simulated() {
                SIMULATED_DIGITS
            } else {
                SOLVED_DIGITS
            };
            let next = beyond.map_or(Some(self.stride(best.value, false)), |beyond| {
                self.between(best.value, beyond, digits)
            });
            let Some(next) = next else { break };
            match self.try_at(next) {
                Ok(trial) if trial.finding == Finding::Holds => best = trial,
                other => {
                    let finding = other.ok().map(|trial| trial.finding);
                    beyond = Some(next);
                    doubts = doubts + usize::from(finding == Some(Finding::Unsure));
                    refuted = if finding == Some(Finding::Fails) {
                        beyond
                    } else {
                        refuted
                    };
                }
            }
        }
        let note = self.conclusion(&best, beyond, refuted);
        let evidence = &mut best.study.evidence[0];
        evidence.stopped |= self.options.cancel.is_cancelled();
        if best.overall == Finding::Fails || best.finding != Finding::Holds {
            evidence.values.pop();
            evidence.values.push(Setting::Text("none".into()));
        }
        evidence
            .analysis
            .notes
            .splice(..0, Some(note).filter(|_| !evidence.stopped));
        Ok(best.study)
    }

    fn conclusion(&self, best: &Attempt, beyond: Option<f64>, refuted: Option<f64>) -> String {
        let key = self.key;
        let at = rounded(best.value, 7);
        let extreme = if self.larger_is_safer {
            "smallest"
        } else {
            "largest"
        };
        match (best.finding, best.overall) {
            (Finding::Fails, _) => {
                format!(
                    "no value of `{key}` will do: the rows are for {at}, the best that was tried"
                )
            }
            (Finding::Unsure, _) => {
                format!(
                    "no value of `{key}` could be shown to do: the rows are for {at}; raise `budget`"
                )
            }
            (_, Finding::Fails) => format!(
                "no value of `{key}` will do: {at} is the {extreme} that meets some limits, and it breaks another"
            ),
            (_, Finding::Unsure) => {
                format!(
                    "this is the {extreme} `{key}` that meets some limits, but another is too close to call there"
                )
            }
            _ if !best.is_simulated() => {
                format!("this is the {extreme} `{key}` that meets every limit, by the exact solver")
            }
            _ => {
                let sure = format!(
                    "this `{key}` meets every limit, by simulation at {}% confidence",
                    rounded(best.study.header.run.confidence * 100.0, 6)
                );
                match refuted.map(|value| rounded(value, 7)) {
                    Some(value) if refuted == beyond => format!("{sure}, and {value} breaks one"),
                    Some(value) => format!(
                        "{sure}; {value} breaks one, and what lies between is too close to call"
                    ),
                    None => format!("{sure}; no value beyond it was shown to fail"),
                }
            }
        }
    }
}
