//! One point from start to finish: warm-up, stages of growing length, and the hand-over to splitting.
//!
//! Every decision follows from the state, so a run that is saved and resumed ends with the same numbers.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::lanes::LANES;
use super::pilot::settle;
use super::plan::{Halt, Length, Plan, Splitting, chunk};
use super::readout::{Context, Counted, Simulation};
use super::simulator::{Group, SavedGroup};
use super::splitting::Split;
use crate::stats::{Doubt, Estimate, Settling};

/// The first stage is this many slots, and this many memories, of each replication.
const FIRST_STAGE: u64 = 4096;
const FIRST_MEMORIES: u64 = 16;
/// The share of the budget after which a metric that cannot reach its precision goes to splitting.
const TRIAL_SHARE: f64 = 1.0 / 24.0;

/// A point's state, as a checkpoint holds it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Saved {
    settling: Settling,
    stage_end: u64,
    groups: Vec<SavedGroup>,
    splits: Vec<Split>,
}

struct Run<'a> {
    plan: &'a Plan<'a>,
    context: Context,
    cost: f64,
    /// The measured slots of each replication at which the estimates are next looked at.
    stage_end: u64,
    groups: Vec<Group>,
    splits: Vec<Split>,
    /// The measured slots that seem to be needed, for the progress bar.
    expected: f64,
}

impl Plan<'_> {
    /// Runs the plan's groups for a fixed length and returns their counts.
    pub(crate) fn count(&self, saved: Option<&Saved>) -> Result<Counted, Halt> {
        let mut run = Run::new(self, saved)?;
        run.finish_stage()?;
        self.control.proceed(1.0, Some(&|| run.save()));
        Ok(Counted {
            context: run.context,
            groups: run.groups.into_iter().map(|group| (group.index, group.tallies)).collect(),
        })
    }

    /// Runs the whole point.
    pub(crate) fn simulate(&self, saved: Option<&Saved>) -> Result<Simulation, Halt> {
        let mut run = Run::new(self, saved)?;
        loop {
            run.finish_stage()?;
            let mut simulation = run.context.read(run.groups.iter().flat_map(|group| &group.tallies), self.metrics);
            run.split_where_needed(&mut simulation)?;
            if !run.lengthen(&simulation) {
                self.control.proceed(1.0, Some(&|| run.save()));
                return Ok(simulation);
            }
        }
    }
}

impl<'a> Run<'a> {
    fn new(plan: &'a Plan<'a>, saved: Option<&Saved>) -> Result<Self, Halt> {
        let (shape, settings) = (plan.simulator.shape(), plan.settings);
        // A pilot run that had not settled is made again, since the budget may now be larger.
        let saved = saved.filter(|saved| saved.settling.settled || matches!(settings.length, Length::Fixed { .. }));
        let settling = saved.map_or_else(|| settle(plan), |saved| Ok(saved.settling.clone()))?;
        let watch = shape.watch(plan.metrics, plan.with_laws);
        let context = Context {
            warmup: settings.warmup.unwrap_or_else(|| settling.warmup()),
            settling,
            reading: shape.reading.clone(),
            cycle: shape.cycle,
            replications: settings.replications,
            certain: plan.certain.clone(),
            with_laws: plan.with_laws,
            levels: plan.levels,
            watch: watch.clone(),
        };
        let start = |index| Group::start(&plan.simulator, plan.seeds("replications"), index, &watch);
        let groups = plan.groups.clone().map(start).collect();
        let mut run = Self {
            plan,
            context,
            cost: shape.cost_with(&watch),
            stage_end: 0,
            groups,
            splits: Vec::new(),
            expected: 0.0,
        };
        run.stage_end = match settings.length {
            Length::Fixed { slots } => plan.whole_periods(slots),
            Length::ToPrecision { .. } if !run.context.settling.settled => {
                plan.whole_periods(run.most_slots().div_ceil(8))
            }
            Length::ToPrecision { .. } => {
                let first = FIRST_STAGE.min(run.most_slots() / 16).max(FIRST_MEMORIES * run.context.settling.memory);
                plan.whole_periods(first.max(4 * run.context.least_slots())).min(run.most_slots())
            }
        };
        if let Some(saved) = saved {
            (run.stage_end, run.splits) = (saved.stage_end, saved.splits.clone());
            let restored = run.groups.iter_mut().zip(&saved.groups).try_for_each(|(group, saved)| group.restore(saved));
            restored.map_err(|error| Halt::DamagedCheckpoint(error.to_string()))?;
        }
        Ok(run)
    }

    fn save(&self) -> Saved {
        let groups = self.groups.iter().map(Group::save).collect();
        Saved {
            settling: self.context.settling.clone(),
            stage_end: self.stage_end,
            groups,
            splits: self.splits.clone(),
        }
    }

    /// The measured slots of one replication that the budget allows.
    fn most_slots(&self) -> u64 {
        self.plan.whole_periods(((self.plan.budget(self.cost) / self.context.replications as f64) as u64).max(1))
    }

    fn proceed(&self) -> Result<(), Halt> {
        let needed = self.context.warmup as f64 + self.expected.max(self.stage_end as f64);
        let done = self.groups[0].clock as f64 / needed * if self.splits.is_empty() { 1.0 } else { 0.5 };
        if self.plan.control.proceed(done.min(0.99), Some(&|| self.save())) { Ok(()) } else { Err(Halt::Stopped) }
    }

    fn finish_stage(&mut self) -> Result<(), Halt> {
        let (warmup, width) = (self.context.warmup, self.plan.width);
        let longest = chunk(self.cost * (LANES * self.groups.len().div_ceil(8)) as f64);
        while self.groups[0].clock < warmup + self.stage_end {
            let (clock, watch) = (self.groups[0].clock, &self.context.watch);
            let slots = longest.min(if clock < warmup { warmup } else { warmup + self.stage_end } - clock);
            self.groups.par_iter_mut().with_max_len(1).try_for_each(|group| {
                group.advance(slots, watch, width).inspect(|()| {
                    if group.clock == warmup {
                        group.forget(watch);
                    }
                })
            })?;
            self.proceed()?;
        }
        Ok(())
    }

    /// The precision that the plain run would have at the end of its budget.
    fn outlook(&self, estimate: Option<&Estimate>) -> f64 {
        estimate.map_or(f64::INFINITY, Estimate::precision)
            * (self.stage_end as f64 / self.most_slots() as f64).min(1.0).sqrt()
    }

    /// Runs splitting for the metrics that call for it, and puts its estimates in where they are the better ones.
    fn split_where_needed(&mut self, simulation: &mut Simulation) -> Result<(), Halt> {
        let plan = self.plan;
        let tried_plainly = self.stage_end as f64 >= TRIAL_SHARE * self.most_slots() as f64;
        let called_for = |index: usize| match (plan.settings.splitting, plan.settings.length) {
            _ if plan.certain[index] || !self.context.settling.settled || !Split::applies(plan, index) => false,
            _ if self.splits.iter().any(|split| split.metric == index) => true,
            (Splitting::Always, _) => true,
            (Splitting::Auto, Length::ToPrecision { precision, .. }) => {
                tried_plainly && self.outlook(simulation.estimates[index].as_ref()) > precision
            }
            _ => false,
        };
        let wanted: Vec<usize> = (0..plan.metrics.len()).filter(|&index| called_for(index)).collect();
        let work = 1.5 * plan.budget(self.cost) * self.cost / wanted.len().clamp(1, 3) as f64;
        for index in wanted {
            let place = self.splits.iter().position(|split| split.metric == index).unwrap_or(self.splits.len());
            if place == self.splits.len() {
                self.splits.push(Split::new(plan, index, &self.context, work)?);
            }
            let plain = &mut simulation.estimates[index];
            let asked = plan.settings.splitting == Splitting::Always;
            let to_beat = if asked { f64::INFINITY } else { self.outlook(plain.as_ref()) };
            while self.splits[place].step(plan, work, to_beat) {
                self.proceed()?;
            }
            match self.splits[place].estimate(plan) {
                Some(estimate)
                    if asked || estimate.precision() < plain.as_ref().map_or(f64::INFINITY, Estimate::precision) =>
                {
                    *plain = Some(estimate);
                }
                Some(_) => {}
                None => simulation
                    .notes
                    .push(format!("splitting gave no sound estimate of {}: the event is impossible, comes in single rare jumps, or needs a larger `budget`", plan.metrics[index])),
            }
        }
        Ok(())
    }

    /// Sets the next stage, if some metric still needs one and the budget allows.
    fn lengthen(&mut self, simulation: &Simulation) -> bool {
        let Length::ToPrecision { precision, .. } = self.plan.settings.length else { return false };
        let shortfall = |(index, estimate): (usize, &Option<Estimate>)| match estimate {
            _ if self.splits.iter().any(|split| split.metric == index && split.has_taken_over(self.plan)) => 0.0,
            Some(Estimate { doubt: Some(Doubt::TooShort(_) | Doubt::ColdStart(_)), .. }) | None => f64::INFINITY,
            Some(estimate) => estimate.precision() / precision,
        };
        let worst = simulation.estimates.iter().enumerate().map(shortfall).fold(0.0, f64::max);
        if worst <= 1.0 || !self.context.settling.settled || self.stage_end >= self.most_slots() {
            return false;
        }
        self.expected = (self.stage_end as f64 * worst * worst).min(self.most_slots() as f64);
        // Stages do not depend on the precision, so a run taken on to a finer one is the run that asked for it.
        self.stage_end = self.plan.whole_periods(self.stage_end + self.stage_end.div_ceil(2)).min(self.most_slots());
        true
    }
}
