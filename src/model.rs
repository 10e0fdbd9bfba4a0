//! Plain descriptions: systems, their traffic, and the metrics that can be asked of them.

mod batch_queue;
mod bulk;
mod crossbar;
mod frame;
mod law;
mod markov;
mod metric;
mod pmf;
mod polling;
mod source;
mod trace;
mod traffic;
mod two_output;

use serde::Serialize;

pub(crate) use batch_queue::{Admission, BatchLaws, BatchQueue, Transient};
pub(crate) use bulk::{Bulk, Order};
pub(crate) use crossbar::{Crossbar, Destinations, Queueing, Scheduler};
pub(crate) use frame::Frame;
pub(crate) use law::Law;
pub(crate) use markov::{Markov, Regime, gcd};
pub(crate) use metric::{Metric, Quantity};
pub(crate) use pmf::{Pmf, convolve, sums_from};
pub(crate) use polling::{Polling, Srm};
pub(crate) use source::{Ibp, Source};
pub(crate) use trace::Trace;
pub(crate) use traffic::Traffic;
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

    /// Whether it has a rule by which units are lost.
    fn can_lose(&self) -> bool;

    /// The metrics of a scenario that names none.
    fn usual(&self) -> Vec<&'static str> {
        let loss = self.can_lose().then_some("loss");
        loss.into_iter().chain(["throughput", "mean_content", "mean_wait"]).collect()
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

    /// The same system with unbounded buffers, unless they are so already.
    pub(crate) fn unbounded(&self) -> Option<Self> {
        let mut twin = self.clone();
        let capacity = match &mut twin {
            Self::Crossbar(Crossbar { capacity, .. })
            | Self::BatchQueue(BatchQueue { capacity, .. })
            | Self::Frame(Frame { capacity, .. })
            | Self::TwoOutput(TwoOutput { capacity, .. })
            | Self::Polling(Polling { capacity, .. })
            | Self::Srm(Srm { module: Polling { capacity, .. }, .. }) => capacity,
            Self::Bulk(_) => return None,
        };
        capacity.take().map(|_| twin)
    }
}
