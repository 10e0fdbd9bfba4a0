//! The first witness: exact and approximate solutions. It never imports the simulator.

mod band;
mod batch_queue;
mod batch_transient;
mod bulk;
mod crossbar;
mod frame;
mod frame_roots;
mod inflow;
mod input_fifo;
mod iterate;
mod partitions;
mod polling;
mod polling_chain;
mod polling_urn;
mod queue;
mod queue_chain;
mod queue_figures;
mod shared_memory;
mod solution;
mod srm;
mod stability;
mod transform;
mod two_output;
mod zeros;

use crate::model::{Metric, System};
pub(crate) use solution::Reference;
use solution::{Request, Solution};
use stability::Load;
pub(crate) use stability::Overload;

/// Why a method gives no answer.
type Solved<T> = Result<T, String>;

const TOO_WIDE: &str = "a law has over four million values of note, too many to tabulate";

/// Every method's answer for one system.
#[derive(Clone, Debug, Default, serde::Deserialize, serde::Serialize)]
pub(crate) struct Analysis {
    pub(crate) references: Vec<Reference>,
    /// Why a method stands aside.
    pub(crate) notes: Vec<String>,
}

/// With `with_laws`, exact methods also give the laws of the content and of the wait.
pub(crate) fn solve(system: &System, metrics: &[Metric], with_laws: bool) -> Analysis {
    let mut request = Request::new(system, metrics, with_laws);
    match system {
        System::Crossbar(model) => crossbar::solve(model, &mut request),
        System::BatchQueue(model) => batch_queue::solve(model, &mut request),
        System::Frame(model) => frame::solve(model, &mut request),
        System::TwoOutput(model) => two_output::solve(model, &mut request),
        System::Bulk(model) => bulk::solve(model, &mut request),
        System::Polling(model) => polling::solve(model, &mut request),
        System::Srm(model) => srm::solve(model, &mut request),
    }
    request.finish()
}

/// If an unbounded buffer is at or past its stability limit, by how much.
pub(crate) fn instability(system: &System) -> Option<Overload> {
    if system.unbounded().is_some() || zeros::never_queues(system) {
        return None;
    }
    let load = match system {
        System::Crossbar(model) => crossbar::load(model),
        System::BatchQueue(model) => batch_queue::load(model),
        System::Frame(model) => frame::load(model),
        System::TwoOutput(model) => two_output::load(model),
        System::Bulk(model) => Load::new("the load (rate × mean batch × service)", model.load(), 1.0),
        System::Polling(model) => polling::load(model),
        System::Srm(model) => polling::load(&model.module),
    }?;
    Overload::of(system, load)
}
