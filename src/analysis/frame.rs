//! The periodic frame: by its roots where that is sound, else by the chain; and the paper's M/D/1 stand-in.

use std::sync::Arc;

use super::inflow::{Inflow, Modulated, table};
use super::queue::{Queue, Window};
use super::solution::{FIRST_CUT, Figures, Request};
use super::{Load, Solution, Solved, frame_roots, instability};
use crate::model::{Frame, Law, Quantity, Source, System, Trace};
use crate::stats::Fit;

pub(super) fn load(model: &Frame) -> Option<Load> {
    let offered = model.arrivals.iter().map(Source::mean).sum();
    Load::new("the mean of the arrivals", offered, model.packet_share()).filter(|_| model.trace().is_none())
}

pub(super) fn solve(model: &Frame, request: &mut Request<'_>) {
    if let [Source::Trace(trace)] = &model.arrivals[..] {
        return solve_fitted(model, trace, request);
    }
    match by_roots(model, request).ok().filter(|solution| request.is_met_by(solution)) {
        Some(solution) => request.exact("roots", Ok(solution)),
        None => request.exact("chain", by_chain(model, request)),
    }
    if let Some(law) = stand_in_arrivals(model) {
        request.approximate("md1", stand_in(model, law, request));
    }
}

fn queue(model: &Frame) -> Solved<Queue> {
    let streams = model.arrivals.iter().map(Modulated::of).collect::<Solved<Vec<_>>>()?;
    if !model.line_queues {
        let slots = model.pattern.iter().map(|&sends| (0, sends)).collect();
        return Ok(Queue { slots, ..Queue::plain(Inflow::of_streams(&streams)?, model.capacity) });
    }
    // The line's packet joins first, but is the last stream by number.
    let with_line = |packets: usize| -> Solved<Inflow> {
        let mut inflow = Inflow::of_streams(&[&[Modulated::constant(packets)], &streams[..]].concat())?;
        inflow.stream_ranks.rotate_left(1);
        Ok(inflow)
    };
    let mut queue = Queue::plain(with_line(0)?, model.capacity);
    queue.inflows.push(with_line(1)?);
    queue.slots = model.pattern.iter().map(|&sends| (usize::from(!sends), true)).collect();
    Ok(queue)
}

fn by_chain(model: &Frame, request: &Request<'_>) -> Solved<Solution> {
    let queue = queue(model)?;
    request.deepen(|cut| queue.solve(request, cut))
}

fn by_roots(model: &Frame, request: &Request<'_>) -> Solved<Solution> {
    let ([Source::Memoryless(law)], None, false) = (&model.arrivals[..], model.capacity, model.line_queues) else {
        return Err("it needs an unbounded buffer and one memoryless stream".into());
    };
    let (start, floor) = frame_roots::content_at_start(&model.pattern, &table(law)?)?;
    let solution = queue(model)?.stepper(FIRST_CUT).figures(Window { low: 0, phases: vec![start] }, request);
    Ok(Solution { floor, ..solution })
}

/// Section 7.4: the same messages, counted per service of a line that is slower but never away.
fn stand_in_arrivals(model: &Frame) -> Option<Law> {
    let share = Some(model.packet_share()).filter(|&share| share < 1.0 && !model.line_queues)?;
    match &model.arrivals[..] {
        [Source::Memoryless(Law::Poisson { mean })] => Some(Law::Poisson { mean: mean / share }),
        [Source::Memoryless(Law::CompoundPoisson { mean, size })] => {
            Some(Law::CompoundPoisson { mean: mean / share, size: size.clone() })
        }
        _ => None,
    }
}

fn stand_in(model: &Frame, arrivals: Law, request: &Request<'_>) -> Solved<Solution> {
    let queue = Queue::plain(Modulated::of(&Source::Memoryless(arrivals))?.inflow(), model.capacity);
    request.deepen(|cut| {
        let Solution { whole, floor, .. } = queue.solve(request, cut)?;
        let scaled = [(Quantity::Loss, 0), (Quantity::MeanWait, 1), (Quantity::VarWait, 2)];
        let mut figures =
            Figures::of(scaled.into_iter().filter_map(|(quantity, power)| {
                Some((quantity, whole.get(quantity)? / model.packet_share().powi(power)))
            }));
        figures.content = whole.content;
        Ok(Solution::new(figures, floor))
    })
}

fn solve_fitted(model: &Frame, trace: &Arc<Trace>, request: &mut Request<'_>) {
    for (kind, source) in Fit::of(trace).sources {
        let solved = source.and_then(|source| {
            let fitted = Frame { arrivals: vec![source], ..model.clone() };
            match instability(&System::Frame(fitted.clone())) {
                Some(overload) => Err(format!("it is unstable: {overload}")),
                None => by_chain(&fitted, request),
            }
        });
        request.approximate(&format!("fitted-{kind}"), solved);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Metric;

    #[test]
    fn the_roots_and_the_chain_agree() {
        let names = ["mean_content", "var_content[2]", "p_empty", "mean_wait", "var_wait", "content_tail(2)"];
        let metrics: Vec<Metric> = names.iter().map(|name| name.parse().unwrap()).collect();
        let size = Box::new(Law::Geometric { mean: 2.0, min: 1 });
        let laws =
            [Law::Poisson { mean: 0.25 }, Law::Binomial { n: 3, mean: 0.25 }, Law::CompoundPoisson { mean: 0.2, size }];
        for (pattern, law) in
            ["PL", "LLPLPL", "PPPL", "PPPPPLLLLL"].iter().flat_map(|p| laws.iter().map(move |l| (p, l)))
        {
            let pattern = pattern.chars().map(|slot| slot == 'P').collect();
            let model =
                Frame { pattern, arrivals: vec![Source::Memoryless(law.clone())], capacity: None, line_queues: false };
            let system = System::Frame(model.clone());
            let mut request = Request::new(&system, &metrics, false);
            request
                .approximate("roots", by_roots(&model, &request).map(|solution| Solution { floor: 0.0, ..solution }));
            request.exact("chain", by_chain(&model, &request));
            let both = request.finish().references;
            for (roots, chain) in both[0].values.iter().zip(&both[1].values) {
                assert!((roots.unwrap() / chain.unwrap() - 1.0).abs() < 1e-10, "{model:?}");
            }
        }
    }
}
