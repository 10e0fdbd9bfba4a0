//! The splitting of one event: its pilot runs, and then its `estimation`.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::carriers::Carriers;
use super::course::Course;
use super::estimation::{Estimation, Goal, PILOT_SHARE};
use super::failure::Failure;
use super::learning;
use super::targets::shares;
use crate::sim::run::{Halt, MOST_COORDINATES, Plan};
use crate::stats::Estimate;

/// The splitting of one metric, as a checkpoint holds it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Split {
    pub(crate) metric: usize,
    /// Of a quantile: the level whose tail this is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) level: Option<u32>,
    /// The budget when it began, in slots.
    budget: f64,
    progress: Result<Estimation, Failure>,
}

impl Split {
    /// Runs the pilots. The carriers are warmed up for `warmup` slots.
    pub(crate) fn new(
        plan: &Plan<'_>,
        (metric, level): (usize, Option<u32>),
        courses: &[Course<'_>],
        warmup: u64,
        (budget, work): (f64, f64),
    ) -> Result<Self, Halt> {
        let seeds = plan
            .seeds("splitting")
            .purpose(&plan.metrics[metric].to_string());
        let seeds = level.map_or(seeds, |level| seeds.purpose(&level.to_string()));
        let shares = shares(courses);
        let pilot = |index: usize| {
            let course = &courses[index / 2];
            let carriers = Carriers::new(
                course,
                seeds.purpose("pilot").streams(index),
                warmup,
                plan.control,
            )?;
            learning::learn(
                course,
                carriers,
                PILOT_SHARE * work / shares.len() as f64,
                plan.control,
            )
        };
        let mut learnt = vec![Err(Failure::NeverMet); 2 * courses.len()];
        for turn in 0..MOST_COORDINATES {
            let has_way = |&place: &usize| learnt[2 * place..][..2].iter().all(Result::is_ok);
            let open: Vec<&Vec<usize>> = shares
                .iter()
                .filter(|share| turn < share.len() && !share.iter().any(has_way))
                .collect();
            let pilots: Vec<usize> = open
                .iter()
                .flat_map(|share| [2 * share[turn], 2 * share[turn] + 1])
                .collect();
            let found: Vec<_> = pilots
                .par_iter()
                .with_max_len(1)
                .map(|&index| pilot(index))
                .collect::<Result<_, _>>()?;
            for (share, pair) in open.iter().zip(found.chunks(2)) {
                // What the try before has seen of the event must still count against leaving it out.
                if pair
                    .iter()
                    .any(|pilot| !matches!(pilot, Err(Failure::NeverMet)))
                {
                    share
                        .iter()
                        .for_each(|&place| learnt[2 * place..][..2].fill(Err(Failure::NeverMet)));
                    learnt[2 * share[turn]..][..2].clone_from_slice(pair);
                }
            }
        }
        let mut progress = Estimation::new(courses, &learnt, work);
        if let Ok(progress) = &mut progress {
            progress.enlist(courses, plan, seeds, warmup)?;
        }
        Ok(Self {
            metric,
            level,
            budget,
            progress,
        })
    }

    /// Whether it has failed under a smaller budget than this one, so that it should begin again.
    pub(crate) fn deserves_retry(
        &self,
        courses: &[Course<'_>],
        plan: &Plan<'_>,
        budget: f64,
    ) -> bool {
        budget > self.budget
            && self
                .estimate(courses, plan)
                .is_err_and(Failure::budget_helps)
    }

    /// Whether the plain run need not go on for this metric.
    pub(crate) fn has_taken_over(&self, courses: &[Course<'_>], plan: &Plan<'_>) -> bool {
        self.progress
            .as_ref()
            .is_ok_and(|progress| !progress.outdone)
            && self.estimate(courses, plan).is_ok()
    }

    /// Does one chunk of work, if there is any to do, and returns whether it did.
    pub(crate) fn step(
        &mut self,
        courses: &[Course<'_>],
        plan: &Plan<'_>,
        goal: Goal<'_>,
    ) -> Result<bool, Halt> {
        self.progress
            .as_mut()
            .map_or(Ok(false), |progress| progress.step(courses, plan, goal))
    }

    /// The figure at the end of a stage, whether or not it passes the checks.
    pub(crate) fn glimpse(&self, courses: &[Course<'_>], plan: &Plan<'_>) -> Option<f64> {
        let progress = self
            .progress
            .as_ref()
            .ok()
            .filter(|progress| progress.is_between_stages())?;
        Some(progress.estimate(courses, plan)?.value)
    }

    pub(crate) fn estimate(
        &self,
        courses: &[Course<'_>],
        plan: &Plan<'_>,
    ) -> Result<Estimate, Failure> {
        let progress = self.progress.as_ref().map_err(|failure| *failure)?;
        progress.check(courses)?;
        progress.estimate(courses, plan).ok_or(Failure::Uneven)
    }
}
