//! The metrics that the solvers know to be exactly zero. Without this, a zero could as well be a value that was too
//! small to resolve. The simulator finds its zeros by reasoning of its own.

use crate::model::{BatchQueue, Buffering, Capacity, Frame, Metric, Quantity, Queueing, System};

/// Whether `metric` is zero by the system's rules.
pub(super) fn is_zero(system: &System, metric: &Metric) -> bool {
    if metric.part.is_some_and(|part| is_zero_for_part(system, part, metric.quantity)) {
        return true;
    }
    match metric.quantity {
        Quantity::Loss | Quantity::BatchLoss => never_queues(system) || !system.describe().can_lose(),
        Quantity::ContentTail(k) => {
            (k >= 1 && never_queues(system)) || most_content(system).is_some_and(|most| k >= most)
        }
        Quantity::MeanWait | Quantity::VarWait | Quantity::WaitTail(_) => never_queues(system),
        _ => false,
    }
}

/// Whether every unit leaves in the slot that it came in.
pub(super) fn never_queues(system: &System) -> bool {
    match system {
        System::Crossbar(model) => model.ports == 1 && model.arrivals.is_single(),
        System::BatchQueue(BatchQueue { laws, transient, .. }) => {
            transient.is_none()
                && laws.batch.largest().is_some_and(|most| most <= 1)
                && laws.interarrival.smallest() > 0
        }
        System::Frame(model) => {
            !model.pattern.contains(&false) && matches!(&model.arrivals[..], [only] if only.is_single())
        }
        System::TwoOutput(model) => model.arrivals.is_single(),
        System::Polling(model) => model.ports == 1 && model.arrivals[0].is_single(),
        System::Srm(model) => model.stages == 1 && model.module.ports == 1 && model.module.arrivals[0].is_single(),
        System::Bulk(_) => false,
    }
}

fn most_content(system: &System) -> Option<u64> {
    let (capacity, buffers): (Capacity, usize) = match system {
        System::Crossbar(model) if matches!(model.queueing, Queueing::Voq { .. }) => (model.capacity, model.ports),
        System::Crossbar(model) => (model.capacity, 1),
        System::BatchQueue(model) => (model.capacity, 1),
        System::Frame(model) => (model.capacity, 1),
        System::TwoOutput(model) => (model.capacity, if model.buffer == Buffering::Common { 1 } else { 2 }),
        System::Polling(model) => (model.capacity, model.ports),
        System::Srm(model) => (model.module.capacity, model.module.ports * model.stages),
        System::Bulk(_) => (None, 1),
    };
    capacity.map(|capacity| u64::from(capacity) * buffers as u64)
}

fn is_zero_for_part(system: &System, part: usize, quantity: Quantity) -> bool {
    use Quantity::{ContentTail, Loss, MeanContent, PEmpty, Throughput, VarContent};
    match (system, quantity) {
        (System::Frame(model), PEmpty) => model.line_queues && !model.pattern[part],
        (System::Frame(model), Loss) => model.streams() > 1 && takes_the_freed_place(model, part),
        (System::TwoOutput(model), Throughput | MeanContent | VarContent | ContentTail(_)) => {
            model.classes.shares()[part] == 0.0
        }
        _ => false,
    }
}

/// A queue that is served in every slot always has room for the first unit of the next.
fn takes_the_freed_place(model: &Frame, stream: usize) -> bool {
    let has_line = model.pattern.contains(&false);
    match model.arrivals.get(stream) {
        Some(source) => stream == 0 && !has_line && source.is_single(),
        None => model.line_queues,
    }
}
