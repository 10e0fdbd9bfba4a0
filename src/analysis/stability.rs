//! What becomes of an unbounded buffer that is offered as much as it can carry, or more.

use std::fmt;

use crate::model::{Buffering, Destinations, Law, Metric, Order, Quantity, Source, System};
use crate::words::rounded;

/// A load that is at its limit on paper counts as there after rounding too.
const SLACK: f64 = 1e-12;

/// What an unbounded buffer is offered, and the most that it can carry.
pub(super) struct Load {
    name: String,
    offered: f64,
    limit: f64,
}

impl Load {
    pub(super) fn new(name: impl Into<String>, offered: f64, limit: f64) -> Option<Self> {
        Some(Self { name: name.into(), offered, limit })
    }
}

/// It prints as a sentence that names the limit.
pub(crate) struct Overload {
    load: Load,
    /// Whether content surely grows. Traffic with no randomness can stay level exactly at the limit.
    grows: bool,
    /// Whether every queue grows, and every unit waits behind it.
    everywhere: bool,
}

impl Overload {
    pub(super) fn of(system: &System, load: Load) -> Option<Self> {
        let grows = load.offered > load.limit * (1.0 + SLACK) || has_random_arrivals(system);
        (load.offered >= load.limit * (1.0 - SLACK)).then(|| Self { load, grows, everywhere: is_even(system) })
    }

    /// The share of its units that the overloaded buffer would lose, however large a capacity it had.
    pub(crate) fn least_loss(&self) -> f64 {
        (1.0 - self.load.limit / self.load.offered).max(0.0)
    }

    /// What `metric` tends to as the queue grows, where that is known. `f64::MAX` stands for no bound.
    pub(crate) fn tends_to(&self, metric: &Metric) -> Option<f64> {
        use Quantity::*;
        match metric.quantity {
            _ if !self.grows || (metric.part.is_some() && !self.everywhere) => None,
            MeanContent | VarContent | MeanWait | VarWait | MeanDelay | MeanContentAtDeparture => Some(f64::MAX),
            ContentQuantile(_) | WaitQuantile(_) | MeanBusyPeriod | MeanVirtualBusyPeriod if self.everywhere => {
                Some(f64::MAX)
            }
            ContentTail(_) | WaitTail(_) if self.everywhere => Some(1.0),
            _ => None,
        }
    }
}

impl fmt::Display for Overload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Load { name, offered, limit } = &self.load;
        write!(f, "{name} is {}, and must stay below {}", rounded(*offered, 6), rounded(*limit, 6))
    }
}

fn has_random_arrivals(system: &System) -> bool {
    let varies = |law: &Law| law.largest() != Some(law.smallest());
    let any_varies = |sources: &[Source]| sources.iter().any(|source| source.chain().states.iter().any(varies));
    match system {
        System::Crossbar(model) => any_varies(std::slice::from_ref(&model.arrivals)),
        System::BatchQueue(model) => varies(&model.laws.batch) || varies(&model.laws.interarrival),
        System::Frame(model) => any_varies(&model.arrivals),
        System::TwoOutput(model) => any_varies(std::slice::from_ref(&model.arrivals)),
        System::Polling(model) => any_varies(&model.arrivals),
        System::Srm(model) => any_varies(&model.module.arrivals),
        System::Bulk(_) => true,
    }
}

fn is_even(system: &System) -> bool {
    match system {
        System::Crossbar(model) => model.destinations == Destinations::Uniform,
        System::BatchQueue(_) | System::Frame(_) => true,
        System::TwoOutput(model) => model.buffer == Buffering::Common && !model.classes.shares().contains(&0.0),
        System::Polling(model) => model.common_source().is_some(),
        System::Srm(model) => model.stages == 1 && model.module.common_source().is_some(),
        System::Bulk(model) => model.order == Order::Fcfs,
    }
}
