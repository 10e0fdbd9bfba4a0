//! From the counts of a point's replications to its estimates, with the doubts that the pilot run raises.

use serde::{Deserialize, Serialize};

use super::lanes::LANES;
use crate::model::Metric;
use crate::stats::{Doubt, Estimate, Levels, Reading, Replication, Sample, Settling, Watch};

/// All replications together must span the system's memory, and the sources' cycle, this many times.
const LEAST_SPANS: f64 = 100.0;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Simulation {
    /// One for each metric.
    pub(crate) estimates: Vec<Option<Estimate>>,
    pub(crate) warmup: u64,
    pub(crate) content_law: Vec<f64>,
    pub(crate) wait_law: Vec<f64>,
    pub(crate) notes: Vec<String>,
}

/// Everything but the counts that the estimates depend on.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Context {
    pub(super) watch: Watch,
    pub(super) reading: Reading,
    pub(super) settling: Settling,
    pub(super) warmup: u64,
    pub(super) cycle: f64,
    pub(super) replications: usize,
    pub(super) certain: Vec<bool>,
    pub(super) with_laws: bool,
    pub(super) levels: Levels,
}

impl Context {
    pub(super) fn memory(&self) -> f64 {
        self.cycle.max(self.settling.memory as f64)
    }

    /// The shortest replication whose interval can be trusted.
    pub(super) fn least_slots(&self) -> u64 {
        self.settling.memory.max((LEAST_SPANS * self.memory() / self.replications as f64).ceil() as u64)
    }

    pub(super) fn doubt(&self, slots: u64) -> Option<Doubt> {
        if !self.settling.settled {
            Some(Doubt::Unsettled)
        } else if slots < self.least_slots() {
            Some(Doubt::TooShort(self.least_slots()))
        } else {
            self.settling
                .leaves_bias(self.warmup, slots, self.replications)
                .then(|| Doubt::ColdStart(self.settling.warmup()))
        }
    }

    pub(super) fn read<'a>(
        &self,
        replications: impl Iterator<Item = &'a Replication>,
        metrics: &[Metric],
    ) -> Simulation {
        let replications = replications.take(self.replications).collect();
        let sample = Sample {
            replications,
            watch: &self.watch,
            reading: &self.reading,
            memory: self.memory(),
            levels: self.levels,
        };
        let estimate = |(metric, &certain): (&Metric, &bool)| {
            let estimate = sample.estimate(metric, certain)?;
            Some(Estimate { doubt: self.doubt(estimate.slots).filter(|_| !certain).or(estimate.doubt), ..estimate })
        };
        let law =
            |of_wait| if self.with_laws && self.reading.clock.is_none() { sample.law(of_wait) } else { Vec::new() };
        let estimates = metrics.iter().zip(&self.certain).map(estimate).collect();
        Simulation { estimates, warmup: self.warmup, content_law: law(false), wait_law: law(true), notes: Vec::new() }
    }
}

/// The counts of some of a point's groups of replications.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Counted {
    pub(super) context: Context,
    pub(super) groups: Vec<(usize, Vec<Replication>)>,
}

impl Counted {
    /// The estimates of one run from its shares, in any order. `None` unless each group is there exactly once.
    pub(crate) fn join(shares: &[&Self], metrics: &[Metric]) -> Option<Simulation> {
        let context = &shares.first()?.context;
        let mut groups: Vec<_> = shares.iter().flat_map(|share| &share.groups).collect();
        groups.sort_by_key(|(index, _)| index);
        let complete = groups.iter().map(|(index, _)| *index).eq(0..context.replications.div_ceil(LANES));
        complete.then(|| context.read(groups.iter().flat_map(|(_, replications)| replications), metrics))
    }
}
