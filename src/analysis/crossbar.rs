//! The crossbar, reduced to the queue of one output: each input offers it a thinned copy of its source.

use super::inflow::Modulated;
use super::queue::Queue;
use super::solution::{Figures, Request};
use super::{Load, Solution, Solved, input_fifo, shared_memory};
use crate::model::{Crossbar, Destinations, Law, Pmf, Quantity, Queueing, Scheduler, Source};

/// Whether cells pick their outputs independently of each other.
pub(super) fn independent_destinations(model: &Crossbar) -> bool {
    !model.burst_keeps_destination || model.ports == 1
}

pub(super) fn load(model: &Crossbar) -> Option<Load> {
    let (mean, ports) = (model.arrivals.mean(), model.ports);
    let even = model.destinations == Destinations::Uniform && independent_destinations(model);
    let (classes, _) = output_classes(model);
    let busiest = classes.iter().max_by(|a, b| share_of(a).total_cmp(&share_of(b)))?;
    let at_output = mean * share_of(busiest);
    match model.queueing {
        Queueing::Input if even => Load::new("the load of the input FIFOs", mean, input_fifo::saturation(ports).0),
        Queueing::Voq { scheduler: Scheduler::Pim, iterations: 1 } if even => {
            Load::new("the load on one round of PIM", mean, one_round_of_pim(ports))
        }
        Queueing::Input | Queueing::Voq { .. } => Load::new("the load of the busiest port", at_output.max(mean), 1.0),
        Queueing::Knockout { concentrator } => {
            // A concentrator of 1 passes no more than is sent. With bursts held to one output its load is not known.
            let cells =
                output_source(model, busiest).ok().filter(|_| concentrator > 1 && independent_destinations(model))?;
            let shares = cells.mean_shares(model.arrivals.chain().period());
            let passed =
                |law: &Vec<f64>| law.iter().zip(0..).map(|(p, k)| p * f64::from(concentrator.min(k))).sum::<f64>();
            let load = shares.iter().zip(&cells.laws).map(|(share, law)| share * passed(law)).sum();
            Load::new("the load behind the busiest concentrator", load, 1.0)
        }
        Queueing::Output | Queueing::Shared => Load::new("the load of the busiest output", at_output, 1.0),
    }
}

fn one_round_of_pim(ports: usize) -> f64 {
    Law::Binomial { n: ports as u32, mean: 1.0 }.p_positive()
}

pub(super) fn solve(model: &Crossbar, request: &mut Request<'_>) {
    match model.queueing {
        _ if !independent_destinations(model) => request.note(
            "no solver applies: they take each cell's destination as independent, and here a burst keeps one".into(),
        ),
        Queueing::Input => input_fifo::solve(model, request),
        Queueing::Voq { .. } => request.note("no solver applies to the schedulers of virtual output queues".into()),
        Queueing::Shared if model.capacity.is_some() => shared_memory::solve(model, request),
        _ => request.exact("chain", by_outputs(model, request)),
    }
}

/// The distinct chances with which inputs pick an output, each with its number of inputs.
type Shares = Vec<(f64, usize)>;

fn share_of(shares: &Shares) -> f64 {
    shares.iter().map(|&(share, inputs)| share * inputs as f64).sum()
}

/// The distinct kinds of output, and the kind of each.
fn output_classes(model: &Crossbar) -> (Vec<Shares>, Vec<usize>) {
    let shares = |output: usize| -> Shares {
        if !matches!(model.destinations, Destinations::Matrix { .. }) {
            return vec![(model.share(0, output), model.ports)];
        }
        let mut column: Vec<f64> =
            (0..model.ports).map(|input| model.share(input, output)).filter(|&p| p > 0.0).collect();
        column.sort_by(f64::total_cmp);
        column.chunk_by(|a, b| a == b).map(|equal| (equal[0], equal.len())).collect()
    };
    let mut classes: Vec<Shares> = Vec::new();
    let class_of = (0..model.ports).map(shares).map(|own| {
        classes.iter().position(|other| *other == own).unwrap_or_else(|| {
            classes.push(own);
            classes.len() - 1
        })
    });
    let class_of = class_of.collect();
    (classes, class_of)
}

fn output_source(model: &Crossbar, shares: &Shares) -> Solved<Modulated> {
    let thinned = |&(share, inputs): &(f64, usize)| Ok((Modulated::thinned(&model.arrivals, share)?, inputs));
    Modulated::sum(&shares.iter().map(thinned).collect::<Solved<Vec<_>>>()?)
}

/// The average over the outputs, and each output that is asked for.
pub(super) fn by_outputs(model: &Crossbar, request: &Request<'_>) -> Solved<Solution> {
    let (classes, class_of) = output_classes(model);
    let concentrator = match model.queueing {
        Queueing::Knockout { concentrator } => concentrator as usize,
        _ => usize::MAX,
    };
    let queue =
        |shares| Ok(Queue { concentrator, ..Queue::plain(output_source(model, shares)?.inflow(), model.capacity) });
    let queues = classes.iter().map(queue).collect::<Solved<Vec<_>>>()?;
    let weight = |class: usize| class_of.iter().filter(|&&other| other == class).count() as f64 / class_of.len() as f64;
    let weights: Vec<f64> = (0..classes.len()).map(weight).collect();
    request.deepen(|cut| {
        let solved = queues.iter().map(|queue| queue.solve(request, cut)).collect::<Solved<Vec<_>>>()?;
        let each = || weights.iter().copied().zip(solved.iter().map(|solution| &solution.whole));
        let kinds = each().zip(&classes).map(|((weight, figures), shares)| (weight, share_of(shares), figures));
        let mut whole = Figures::of_units(&kinds.collect::<Vec<_>>());
        let average =
            |value: &dyn Fn(&Figures) -> Option<f64>| each().map(|(w, one)| w * value(one).unwrap_or(0.0)).sum::<f64>();
        for quantity in [Quantity::Throughput, Quantity::BatchLoss] {
            whole.set(quantity, average(&|one| one.get(quantity)));
        }
        let busy = |one: &Figures| one.content.as_ref().map(|law: &Pmf| law.tail(0));
        let spells = average(&|one| Some(busy(one)? / one.get(Quantity::MeanBusyPeriod)?));
        whole.set(Quantity::MeanBusyPeriod, average(&busy) / spells);
        whole.content = Figures::mix(each().map(|(weight, one)| (weight, one.content.as_ref())));
        let parts =
            request.parts().into_iter().map(|output| (output, solved[class_of[output]].whole.clone())).collect();
        Ok(Solution { whole, parts, floor: solved.iter().map(|solution| solution.floor).fold(0.0, f64::max) })
    })
}

/// Whether every input is offered a cell in every slot.
pub(super) fn is_saturated(model: &Crossbar) -> bool {
    matches!(&model.arrivals, Source::Memoryless(law) if law.smallest() > 0)
}
