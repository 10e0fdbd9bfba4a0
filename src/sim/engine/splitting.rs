//! Multilevel splitting for one metric: independent weighted ensembles, run in stages that double.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::ensemble::{Aim, Ensemble, Outcome};
use super::importance::Importance;
use super::plan::{Halt, Length, Plan, chunk};
use super::readout::Context;
use super::scouts::EVERY;
use crate::model::Quantity;
use crate::stats::Estimate;

const ENSEMBLES: usize = 32;
const COPIES: usize = 1536;
const LEAST_IN_A_LEVEL: usize = 8;
/// The first stage, which is not measured, lasts this many journeys from the common states to the event.
const SETTLING_JOURNEYS: u64 = 2;
/// A standard error above this share of the estimate means that a few heavy copies carry it, and that heavier ones
/// have probably been missed.
const MOST_ERROR: f64 = 0.05;
/// However small the budget, the pilot may take this many nanoseconds.
const LEAST_PILOT_WORK: f64 = 1.5e9;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Split {
    pub(super) metric: usize,
    /// `None` if the pilot never met the event, or found the way to it too long for the budget.
    importance: Option<Importance>,
    members: Vec<Member>,
    steps: u64,
    stage_end: u64,
    /// The steps in each of the two sums.
    measured: [u64; 2],
    settled: bool,
    /// The plain run promises a better precision for the same work.
    outdone: bool,
}

/// An ensemble with its weighted events, and what they are counted against, in the last two stages.
/// The first stage is left out: it is unbiased only through rare heavy copies that a run is unlikely to meet.
#[derive(Clone, Debug, Deserialize, Serialize)]
struct Member {
    ensemble: Ensemble,
    sums: [(f64, f64); 2],
}

fn aim<'a>(plan: &'a Plan<'_>, index: usize) -> Option<Aim<'a>> {
    let (kernel, metric, shape) = (plan.simulator.kernel()?, &plan.metrics[index], plan.simulator.shape());
    let full_at = kernel.layout().full_at.filter(|_| metric.part.is_none())?;
    let top = match metric.quantity {
        Quantity::Loss | Quantity::BatchLoss if full_at < u32::MAX => full_at,
        Quantity::ContentTail(k) => u32::try_from(k + 1).ok()?,
        _ => return None,
    };
    Some(Aim {
        kernel,
        quantity: metric.quantity,
        top,
        period: shape.period,
        places: shape.reading.ports[0],
        width: plan.width,
    })
}

/// The nanoseconds that one copy takes for a stride and its redrawing.
fn step_cost(plan: &Plan<'_>, aim: &Aim<'_>, stride: u64) -> f64 {
    stride as f64 * plan.simulator.shape().cost + 18.0 + aim.kernel.layout().words as f64
}

/// The nanoseconds that a stride of all ensembles takes.
fn round_cost(plan: &Plan<'_>, aim: &Aim<'_>, importance: &Importance) -> f64 {
    let plain = step_cost(plan, aim, importance.stride);
    let with_scouts = (plain + 4.0 + (3.0 + plan.simulator.shape().cost / 2.0) * f64::from(importance.reach))
        * (1.0 + 1.0 / EVERY as f64);
    (ENSEMBLES * COPIES) as f64 * if importance.reach > 0 { with_scouts } else { plain }
}

impl Split {
    pub(super) fn applies(plan: &Plan<'_>, index: usize) -> bool {
        // The ensembles of a very large switch would not fit in memory.
        aim(plan, index).is_some_and(|aim| aim.kernel.layout().words <= 1024)
    }

    pub(super) fn new(plan: &Plan<'_>, metric: usize, context: &Context, work: f64) -> Result<Self, Halt> {
        let mut split = Self {
            metric,
            importance: None,
            members: Vec::new(),
            steps: 0,
            stage_end: 0,
            measured: [0; 2],
            settled: false,
            outdone: false,
        };
        let Some(aim) = aim(plan, metric) else { return Ok(split) };
        let seeds = plan.seeds("splitting").purpose(&plan.metrics[metric].to_string());
        let warmup = context.settling.warmup();
        let pilot = Ensemble::new(&aim, seeds.purpose("pilot").streams(0), warmup);
        let most_work = LEAST_PILOT_WORK.max(work / 4.0);
        split.importance =
            Importance::learn(plan, &aim, pilot, most_work, |stride| step_cost(plan, &aim, stride) + 8.0)?;
        let Some(importance) = &split.importance else { return Ok(split) };
        split.stage_end = plan.whole_periods(
            (SETTLING_JOURNEYS * importance.journey + 16).max(context.settling.memory / importance.stride),
        );
        let least_work = (2 * split.stage_end) as f64 * round_cost(plan, &aim, importance);
        if least_work > (2.0 * work).max(LEAST_PILOT_WORK) {
            return Ok(Self { importance: None, ..split });
        }
        let member =
            |index| Member { ensemble: Ensemble::new(&aim, seeds.streams(index), warmup), sums: [(0.0, 0.0); 2] };
        split.members = (0..ENSEMBLES).into_par_iter().map(member).collect();
        Ok(split)
    }

    /// Whether the plain run need not go on for this metric.
    pub(super) fn has_taken_over(&self, plan: &Plan<'_>) -> bool {
        self.estimate(plan).is_some() && !self.outdone
    }

    /// Does one chunk of work, unless the precision is met, the work is spent, or it could not end up better than
    /// `to_beat`. Returns whether it did.
    pub(super) fn step(&mut self, plan: &Plan<'_>, work: f64, to_beat: f64) -> bool {
        let (Some(importance), Some(aim), false) = (&self.importance, aim(plan, self.metric), self.outdone) else {
            return false;
        };
        let cost = round_cost(plan, &aim, importance);
        if self.steps == self.stage_end {
            if self.settled {
                let reached = self.rough_estimate(plan).map_or(f64::INFINITY, |(estimate, _)| estimate.precision());
                let spent = self.steps as f64 * cost / work;
                self.outdone = reached * spent.min(1.0).sqrt() > to_beat;
                let met = matches!(plan.settings.length, Length::ToPrecision { precision, .. } if reached <= precision);
                if (met && self.estimate(plan).is_some()) || self.outdone || spent > 0.7 {
                    return false;
                }
            }
            let keep = std::mem::replace(&mut self.settled, true);
            self.members
                .iter_mut()
                .for_each(|member| member.sums = [if keep { member.sums[1] } else { (0.0, 0.0) }, (0.0, 0.0)]);
            (self.stage_end, self.measured) = (2 * self.stage_end, [if keep { self.measured[1] } else { 0 }, 0]);
        }
        let (steps, levels) = ((self.stage_end - self.steps).min(2 * chunk(cost)), importance.levels());
        self.members.par_iter_mut().for_each(|Member { ensemble, sums: [_, sums] }| {
            for _ in 0..steps {
                let outcomes = ensemble.advance(&aim, importance.stride);
                for (&Outcome { events, chances, .. }, weight) in outcomes.iter().zip(&ensemble.weights) {
                    *sums = (sums.0 + weight * events as f64, sums.1 + weight * chances as f64);
                }
                let bins: Vec<u32> = outcomes.iter().map(|outcome| levels[outcome.cell as usize]).collect();
                if importance.reach > 0 {
                    ensemble.restore_total(&bins);
                }
                ensemble.resample(&bins, COPIES, LEAST_IN_A_LEVEL, importance.reach);
            }
        });
        self.steps += steps;
        self.measured[1] += steps;
        true
    }

    /// `None` unless it can be trusted.
    pub(super) fn estimate(&self, plan: &Plan<'_>) -> Option<Estimate> {
        self.rough_estimate(plan).filter(|&(_, error)| error <= MOST_ERROR).map(|(estimate, _)| estimate)
    }

    /// With its relative standard error.
    fn rough_estimate(&self, plan: &Plan<'_>) -> Option<(Estimate, f64)> {
        let pairs: Vec<_> = self.members.iter().map(|Member { sums: [a, b], .. }| (a.0 + b.0, a.1 + b.1)).collect();
        Estimate::of_splitting(
            &pairs,
            plan.levels,
            (self.measured[0] + self.measured[1]) * self.importance.as_ref()?.stride,
        )
    }
}
