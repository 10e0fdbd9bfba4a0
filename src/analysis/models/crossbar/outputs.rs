//! The crossbar, reduced to the queue of one output: each input offers it a thinned copy of its source.

use crate::analysis::fifo::{Fifo, Modulated};
use crate::analysis::figures::Figures;
use crate::analysis::numerics::Solved;
use crate::analysis::request::Request;
use crate::analysis::solution::Solution;
use crate::model::{Crossbar, Destinations, Pmf, Quantity, Queueing};

/// The distinct chances with which inputs pick an output, each with its number of inputs.
type Shares = Vec<(f64, usize)>;

fn share_of(shares: &Shares) -> f64 {
    shares
        .iter()
        .map(|&(share, inputs)| share * inputs as f64)
        .sum()
}

/// The distinct kinds of output, and the kind of each.
fn output_classes(model: &Crossbar) -> (Vec<Shares>, Vec<usize>) {
    let shares = |output: usize| -> Shares {
        if !matches!(model.destinations, Destinations::Matrix { .. }) {
            return vec![(model.share(0, output), model.ports)];
        }
        let mut column: Vec<f64> = (0..model.ports)
            .map(|input| model.share(input, output))
            .filter(|&p| p > 0.0)
            .collect();
        column.sort_by(f64::total_cmp);
        column
            .chunk_by(|a, b| a == b)
            .map(|equal| (equal[0], equal.len()))
            .collect()
    };
    let mut classes: Vec<Shares> = Vec::new();
    let class_of = (0..model.ports).map(shares).map(|own| {
        classes
            .iter()
            .position(|other| *other == own)
            .unwrap_or_else(|| {
                classes.push(own);
                classes.len() - 1
            })
    });
    let class_of = class_of.collect();
    (classes, class_of)
}

fn output_source(model: &Crossbar, shares: &Shares) -> Solved<Modulated> {
    let thinned =
        |&(share, inputs): &(f64, usize)| Ok((Modulated::thinned(&model.arrivals, share)?, inputs));
    Modulated::sum(&shares.iter().map(thinned).collect::<Solved<Vec<_>>>()?)
}

/// The average over the outputs, and each output that is asked for.
pub(crate) fn by_outputs(model: &Crossbar, request: &Request<'_>) -> Solved<Solution> {
    let (classes, class_of) = output_classes(model);
    let concentrator = match model.queueing {
        Queueing::Knockout { concentrator } => concentrator as usize,
        _ => usize::MAX,
    };
    let queue = |shares| {
        Ok(Fifo {
            concentrator,
            ..Fifo::plain(output_source(model, shares)?.inflow(), model.capacity)
        })
    };
    let queues = classes.iter().map(queue).collect::<Solved<Vec<_>>>()?;
    let weight = |class: usize| {
        class_of.iter().filter(|&&other| other == class).count() as f64 / class_of.len() as f64
    };
    let weights: Vec<f64> = (0..classes.len()).map(weight).collect();
    request.deepen(|cut| {
        let solved = queues
            .iter()
            .map(|queue| queue.solve(request, cut))
            .collect::<Solved<Vec<_>>>()?;
        let each = || {
            weights
                .iter()
                .copied()
                .zip(solved.iter().map(|solution| &solution.whole))
        };
        let kinds = each()
            .zip(&classes)
            .map(|((weight, figures), shares)| (weight, share_of(shares), figures));
        let mut whole = Figures::of_units(&kinds.collect::<Vec<_>>());
        let average = |value: &dyn Fn(&Figures) -> Option<f64>| {
            each()
                .map(|(w, one)| w * value(one).unwrap_or(0.0))
                .sum::<f64>()
        };
        for quantity in [Quantity::Throughput, Quantity::BatchLoss] {
            whole.set(quantity, average(&|one| one.get(quantity)));
        }
        let busy = |one: &Figures| {
            one.content
                .as_ref()
                .map(|distribution: &Pmf| distribution.tail(0))
        };
        let busy_periods = average(&|one| Some(busy(one)? / one.get(Quantity::MeanBusyPeriod)?));
        whole.set(Quantity::MeanBusyPeriod, average(&busy) / busy_periods);
        whole.content = Figures::mix(each().map(|(weight, one)| (weight, one.content.as_ref())));
        let parts = request
            .parts()
            .into_iter()
            .map(|output| (output, solved[class_of[output]].whole.clone()))
            .collect();
        Ok(Solution {
            gap: None,
            whole,
            parts,
            floor: solved
                .iter()
                .map(|solution| solution.floor)
                .fold(0.0, f64::max),
        })
    })
}

/// What the busiest output is picked by, summed over the inputs.
pub(crate) fn busiest_share(model: &Crossbar) -> f64 {
    share_of(&busiest(model))
}

fn busiest(model: &Crossbar) -> Shares {
    output_classes(model)
        .0
        .into_iter()
        .max_by(|a, b| share_of(a).total_cmp(&share_of(b)))
        .unwrap_or_default()
}

/// The cells a slot that pass the busiest output's concentrator.
pub(crate) fn concentrated_load(model: &Crossbar, concentrator: u32) -> Solved<f64> {
    let cells = output_source(model, &busiest(model))?;
    let shares = cells.mean_shares(model.arrivals.chain().period());
    let passed = |distribution: &Vec<f64>| {
        distribution
            .iter()
            .zip(0..)
            .map(|(p, k)| p * f64::from(concentrator.min(k)))
            .sum::<f64>()
    };
    Ok(shares
        .iter()
        .zip(&cells.distributions)
        .map(|(share, distribution)| share * passed(distribution))
        .sum())
}
