//! Plain descriptions: systems, their traffic, and the metrics that can be asked of them.

mod batch_queue;
mod bulk;
mod crossbar;
mod frame;
mod law;
mod metric;
mod pmf;
mod polling;
mod source;
mod trace;
mod two_output;

use serde::Serialize;

pub(crate) use batch_queue::{Admission, BatchLaws, BatchQueue, Transient};
pub(crate) use bulk::{Bulk, Order};
pub(crate) use crossbar::{Crossbar, Destinations, Queueing, Scheduler};
pub(crate) use frame::Frame;
pub(crate) use law::Law;
pub(crate) use metric::{Metric, Quantity};
pub(crate) use pmf::{Pmf, convolve, sums_from};
pub(crate) use polling::{Polling, Srm};
pub(crate) use source::{Ibp, Markov, Source};
pub(crate) use trace::Trace;
pub(crate) use two_output::{Buffering, Classes, TwoOutput};

/// Units that a buffer holds, the one being sent included. `None` is unbounded.
pub(crate) type Capacity = Option<u32>;

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub(crate) enum System {
    Crossbar(Crossbar),
    BatchQueue(BatchQueue),
    Frame(Frame),
    TwoOutput(TwoOutput),
    Bulk(Bulk),
    Polling(Polling),
    Srm(Srm),
}

/// What can be asked of a system.
pub(crate) trait Describe {
    /// Whether the system has this metric; if not, why.
    fn offers(&self, metric: &Metric) -> Result<(), String>;

    /// Whether a unit can ever be lost.
    fn can_lose(&self) -> bool;

    /// The most that content can be.
    fn most_content(&self) -> Option<u64>;

    /// Whether every unit leaves in the slot it came in.
    fn never_queues(&self) -> bool {
        false
    }

    /// Whether `quantity` is zero for this part, though not for the whole.
    fn part_rules_out(&self, _part: usize, _quantity: Quantity) -> bool {
        false
    }

    /// The metrics of a scenario that names none.
    fn usual(&self) -> Vec<&'static str> {
        let loss = self.can_lose().then_some("loss");
        loss.into_iter().chain(["throughput", "mean_content", "mean_wait"]).collect()
    }

    /// Whether the system's rules alone make `metric` zero, so that no run is needed to see it.
    fn rules_out(&self, metric: &Metric) -> bool {
        match metric.quantity {
            quantity if metric.part.is_some_and(|part| self.part_rules_out(part, quantity)) => true,
            Quantity::Loss | Quantity::BatchLoss => !self.can_lose() || self.never_queues(),
            Quantity::ContentTail(k) => {
                self.most_content().is_some_and(|most| k >= most) || (k >= 1 && self.never_queues())
            }
            Quantity::MeanWait | Quantity::VarWait | Quantity::WaitTail(_) => self.never_queues(),
            _ => false,
        }
    }
}

impl System {
    pub(crate) fn describe(&self) -> &dyn Describe {
        match self {
            Self::Crossbar(model) => model,
            Self::BatchQueue(model) => model,
            Self::Frame(model) => model,
            Self::TwoOutput(model) => model,
            Self::Bulk(model) => model,
            Self::Polling(model) => model,
            Self::Srm(model) => model,
        }
    }
}
