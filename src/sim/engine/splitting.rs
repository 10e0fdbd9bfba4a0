//! Multilevel splitting for one metric: independent weighted ensembles, run in stages that double.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::ensemble::{Aim, Ensemble};
use super::importance::Importance;
use super::plan::{Halt, Length, Plan, chunk};
use super::readout::Context;
use crate::model::Quantity;
use crate::stats::Estimate;

const ENSEMBLES: usize = 32;
const COPIES: usize = 1024;
const LEAST_IN_A_LEVEL: usize = 8;
/// An ensemble's weights settle within a few climbs from the common states to the event.
const FIRST_STAGE_CLIMBS: u64 = 2;
/// However small the budget, the pilot may take this many nanoseconds.
const LEAST_PILOT_WORK: f64 = 1.5e9;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Split {
    pub(super) metric: usize,
    /// `None` if the pilot never met the event.
    importance: Option<Importance>,
    members: Vec<Member>,
    steps: u64,
    stage_end: u64,
    stages: usize,
    /// The plain run promises a better precision for the same work.
    outdone: bool,
}

/// An ensemble with its weighted events, and what they are counted against, in the last two stages. Earlier stages
/// are unbiased too, but only through rare heavy copies that a run is unlikely to meet.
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
    stride as f64 * plan.simulator.shape().cost + 14.0 + aim.kernel.layout().words as f64
}

impl Split {
    pub(super) fn applies(plan: &Plan<'_>, index: usize) -> bool {
        // The ensembles of a very large switch would not fit in memory.
        aim(plan, index).is_some_and(|aim| aim.kernel.layout().words <= 1024)
    }

    pub(super) fn new(plan: &Plan<'_>, metric: usize, context: &Context, work: f64) -> Result<Self, Halt> {
        let mut split =
            Self { metric, importance: None, members: Vec::new(), steps: 0, stage_end: 0, stages: 0, outdone: false };
        let Some(aim) = aim(plan, metric) else { return Ok(split) };
        let seeds = plan.seeds("splitting").purpose(&plan.metrics[metric].to_string());
        let warmup = context.settling.warmup();
        let pilot = Ensemble::new(&aim, seeds.purpose("pilot").streams(0), warmup);
        let most_work = LEAST_PILOT_WORK.max(work / 4.0);
        split.importance =
            Importance::learn(plan, &aim, pilot, most_work, |stride| step_cost(plan, &aim, stride) + 8.0)?;
        if let Some(importance) = &split.importance {
            let member =
                |index| Member { ensemble: Ensemble::new(&aim, seeds.streams(index), warmup), sums: [(0.0, 0.0); 2] };
            split.members = (0..ENSEMBLES).into_par_iter().map(member).collect();
            let first = (FIRST_STAGE_CLIMBS * importance.climb + 16).max(context.settling.memory / importance.stride);
            let affordable = work / (4 * ENSEMBLES * COPIES) as f64 / step_cost(plan, &aim, importance.stride);
            split.stage_end = plan.whole_periods(first.min((affordable as u64).max(importance.climb + 16)));
        }
        Ok(split)
    }

    /// Whether the plain run need not go on for this metric.
    pub(super) fn has_taken_over(&self) -> bool {
        self.importance.is_some() && !self.outdone
    }

    /// Does one chunk of work, unless the precision is met, the work is spent, or it could not end up better than
    /// `to_beat`. Returns whether it did.
    pub(super) fn step(&mut self, plan: &Plan<'_>, work: f64, to_beat: f64) -> bool {
        let (Some(importance), Some(aim), false) = (&self.importance, aim(plan, self.metric), self.outdone) else {
            return false;
        };
        let cost = step_cost(plan, &aim, importance.stride) * (ENSEMBLES * COPIES) as f64;
        if self.steps == self.stage_end {
            if self.stages >= 2 {
                let reached = self.estimate(plan).map_or(f64::INFINITY, |estimate| estimate.precision());
                let spent = self.steps as f64 * cost / work;
                self.outdone = reached * spent.min(1.0).sqrt() > to_beat;
                let met = matches!(plan.settings.length, Length::ToPrecision { precision, .. } if reached <= precision);
                if met || self.outdone || spent > 0.7 {
                    return false;
                }
            }
            self.members.iter_mut().for_each(|member| member.sums = [member.sums[1], (0.0, 0.0)]);
            (self.stage_end, self.stages) = (2 * self.stage_end, self.stages + 1);
        }
        let (steps, levels) = ((self.stage_end - self.steps).min(2 * chunk(cost)), importance.levels());
        self.members.par_iter_mut().for_each(|Member { ensemble, sums: [_, sums] }| {
            for _ in 0..steps {
                let outcomes = ensemble.advance(&aim, importance.stride);
                for (&(events, chances, _), weight) in outcomes.iter().zip(&ensemble.weights) {
                    *sums = (sums.0 + weight * events as f64, sums.1 + weight * chances as f64);
                }
                let bins: Vec<u32> = outcomes.iter().map(|outcome| levels[outcome.2 as usize]).collect();
                ensemble.resample(&bins, COPIES, LEAST_IN_A_LEVEL);
            }
        });
        self.steps += steps;
        true
    }

    pub(super) fn estimate(&self, plan: &Plan<'_>) -> Option<Estimate> {
        let pairs: Vec<_> = self.members.iter().map(|Member { sums: [a, b], .. }| (a.0 + b.0, a.1 + b.1)).collect();
        Estimate::of_splitting(&pairs, plan.levels, self.steps / 4 * 3 * self.importance.as_ref()?.stride)
    }
}
