//! One outlet of a self-routing module: every method that applies, side by side.

use super::inflow::Modulated;
use super::queue::Queue;
use super::solution::{Figures, Request, law_of};
use super::{Load, Solution, Solved, polling_chain, polling_urn};
use crate::model::{Polling, Quantity};

pub(super) fn load(model: &Polling) -> Option<Load> {
    Load::new("the load of an outlet", model.load(), 1.0)
}

pub(super) fn solve(model: &Polling, request: &mut Request<'_>) {
    solve_with(model, request, |solution| solution);
}

/// `adapt` turns each solution for the outlet into one for the system that the outlet stands for.
pub(super) fn solve_with(model: &Polling, request: &mut Request<'_>, adapt: fn(Solution) -> Solution) {
    let Some(capacity) = model.capacity else {
        return request.exact("conservation", by_conservation(model, request).map(adapt));
    };
    request.exact("chain", polling_chain::solve(model, capacity as usize).map(adapt));
    match polling_urn::solve(model, capacity as usize) {
        Ok([urn, refined]) => {
            request.approximate("urn", Ok(adapt(urn)));
            request.approximate("refined", Ok(adapt(refined)));
        }
        Err(reason) => request.note(format!("`urn` and `refined` stand aside: {reason}")),
    }
}

/// The outlet sends whenever any crosspoint has a cell, so the total content is that of one FIFO. The order of
/// service differs, so of the waits only the mean carries over.
pub(super) fn by_conservation(model: &Polling, request: &Request<'_>) -> Solved<Solution> {
    let mut kinds = Vec::new();
    for source in (0..model.ports).map(|inlet| model.inlet(inlet)) {
        match kinds.iter_mut().find(|(other, _)| *other == source) {
            Some((_, copies)) => *copies += 1,
            None => kinds.push((source, 1)),
        }
    }
    let thinned = |&(source, copies): &(_, usize)| Ok((Modulated::thinned(source, 1.0 / model.ports as f64)?, copies));
    let queue = Queue::plain(Modulated::sum(&kinds.iter().map(thinned).collect::<Solved<Vec<_>>>()?)?.inflow(), None);
    request.deepen(|cut| {
        let Solution { mut whole, floor, .. } = queue.solve(request, cut)?;
        let wait = whole.wait.take().map_or(f64::NAN, |law| law.mean());
        whole.set(Quantity::MeanWait, wait);
        let parts = if kinds.len() == 1 { equal_parts(&whole, model.ports) } else { Vec::new() };
        Ok(Solution { whole, parts, floor })
    })
}

/// The means of each crosspoint, when all inlets are alike.
pub(super) fn equal_parts(whole: &Figures, ports: usize) -> Vec<(usize, Figures)> {
    let divided =
        [(Quantity::Loss, 1), (Quantity::MeanWait, 1), (Quantity::Throughput, ports), (Quantity::MeanContent, ports)];
    let part = Figures::of(
        divided.into_iter().filter_map(|(quantity, by)| Some((quantity, whole.get(quantity)? / by as f64))),
    );
    (0..ports).map(|index| (index, part.clone())).collect()
}

/// The figures of an outlet from the law of its total content, its loss, and the busy periods begun a slot.
pub(super) fn outlet_figures(contents: Vec<f64>, loss: f64, spells: f64) -> Figures {
    let mut figures = Figures::of([(Quantity::Loss, loss)]);
    if let Some(law) = law_of(contents) {
        figures.set(Quantity::Throughput, law.tail(0));
        figures.set(Quantity::MeanWait, law.excess(1) / law.tail(0));
        figures.set(Quantity::MeanBusyPeriod, law.tail(0) / spells);
        figures.content = Some(law);
    }
    figures
}
