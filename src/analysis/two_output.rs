//! The two-output node: the equations of Bruneel et al. where they apply and are sound, else the chain.

use super::inflow::{Inflow, Modulated, table};
use super::queue::Queue;
use super::solution::{Figures, Request, law_of};
use super::transform::{Point, generating, invert};
use super::{Load, Solution, Solved};
use crate::model::{Buffering, Classes, Law, Quantity, Source, TwoOutput};

pub(super) fn load(model: &TwoOutput) -> Option<Load> {
    let limit = match model.buffer {
        // Equation 13.
        Buffering::Individual => model.classes.shares().into_iter().fold(0.0, f64::max).recip(),
        // Equation 1, for any class chain: the head changes class when two leave and the third is like the second.
        Buffering::Common => {
            let [[a, not_a], [not_b, b]] = model.classes.transitions();
            let (first, second) = (a * not_b, b * not_a);
            if first + second == 0.0 { 2.0 } else { 1.0 + (first * not_a + second * not_b) / (first + second) }
        }
    };
    Load::new("the mean of the arrivals", model.arrivals.mean(), limit)
}

pub(super) fn solve(model: &TwoOutput, request: &mut Request<'_>) {
    let by_equations = match (&model.arrivals, model.classes, model.capacity, model.buffer) {
        (Source::Memoryless(law), Classes::Split(split), None, Buffering::Common) => common_equations(law, split).ok(),
        (Source::Memoryless(law), Classes::Split(split), None, Buffering::Individual) => Some(equation_15(law, split)),
        _ => None,
    };
    match by_equations.filter(|solution| request.is_met_by(solution)) {
        Some(solution) => request.exact("equations", Ok(solution)),
        None => request.exact("chain", by_chain(model, request)),
    }
}

fn by_chain(model: &TwoOutput, request: &Request<'_>) -> Solved<Solution> {
    let source = Modulated::of(&model.arrivals)?;
    if model.buffer == Buffering::Common {
        let queue = Queue { classes: Some(model.classes), ..Queue::plain(source.inflow(), model.capacity) };
        return request.deepen(|cut| queue.solve(request, cut));
    }
    let queue = |class: usize| -> Solved<Queue> {
        let inflow = match model.classes {
            Classes::Split(_) => Modulated::thinned(&model.arrivals, model.classes.shares()[class])?.inflow(),
            Classes::Stay(_) => Inflow::of_class(&source, model.classes, class)?,
        };
        Ok(Queue::plain(inflow, model.capacity))
    };
    let queues = [queue(0)?, queue(1)?];
    request.deepen(|cut| {
        let [first, second] = [queues[0].solve(request, cut)?, queues[1].solve(request, cut)?];
        let shares = model.classes.shares();
        // The two contents are dependent, so only their means add up.
        let mut whole = Figures::of_units(&[(1.0, shares[0], &first.whole), (1.0, shares[1], &second.whole)]);
        for quantity in [Quantity::MeanContent, Quantity::Throughput] {
            whole.set(quantity, [&first, &second].iter().filter_map(|class| class.whole.get(quantity)).sum());
        }
        Ok(Solution { whole, floor: first.floor.max(second.floor), parts: vec![(0, first.whole), (1, second.whole)] })
    })
}

/// The figures that follow from the mean number of packets left behind by a slot.
fn from_waiting(rate: f64, waiting: f64) -> Figures {
    Figures::of([
        (Quantity::Throughput, rate),
        (Quantity::MeanContent, rate + waiting),
        (Quantity::MeanWait, waiting / rate),
    ])
}

fn equation_15(law: &Law, split: f64) -> Solution {
    let [rate, second, _] = law.raw_moments();
    let waiting = [split, 1.0 - split].map(|share| share * share * (second - rate) / (2.0 * (1.0 - share * rate)));
    let parts = vec![(0, from_waiting(split * rate, waiting[0])), (1, from_waiting((1.0 - split) * rate, waiting[1]))];
    Solution { whole: from_waiting(rate, waiting[0] + waiting[1]), parts, floor: 1e-5 }
}

/// Equations 11 and 12. They degenerate when one class is absent or no slot is empty; the chain serves there.
fn common_equations(law: &Law, split: f64) -> Solved<Solution> {
    let (table, mix) = (table(law)?, split * (1.0 - split));
    let (pmf, [rate, second, _]) = (table.head(1e-20), law.raw_moments());
    if mix < 1e-3 || pmf[0] < 1e-3 || pmf.len() > 2000 {
        return Err("its equations are ill-conditioned here".into());
    }
    let denominator = |z: Point| {
        let e = generating(pmf, z);
        z * z * (z - e) + mix * e * (z * (e - 2.0) + e)
    };
    // The bracket of equation 11: the factors of p₀ and p₁, and the constant.
    let bracket = |z: Point| {
        let e = generating(pmf, z);
        [mix * (z * z + 2.0 * z * (1.0 - e) - e), mix * z * (z - e), -z * z * (mix - 1.0 + rate * (1.0 - 2.0 * mix))]
    };
    // The denominator is positive at 0 and negative at −1 and just below 1, so both roots are real.
    let [[a, b, c], [d, e, f]] = [-1.0, 1.0].map(|mut outer: f64| {
        let mut inner = 0.0;
        for _ in 0..64 {
            let middle = (inner + outer) / 2.0;
            *(if denominator(middle.into()).re > 0.0 { &mut inner } else { &mut outer }) = middle;
        }
        bracket(inner.into()).map(|term| term.re)
    });
    let (p0, p1) = ((b * f - c * e) / (a * e - b * d), (c * d - a * f) / (a * e - b * d));
    let (content, floor) = invert(|z| {
        let [of_p0, of_p1, constant] = bracket(z);
        (z - 1.0) * generating(pmf, z) * (of_p0 * p0 + of_p1 * p1 + constant) / denominator(z)
    })?;
    let boundary = 2.0 * mix * ((1.0 - p0) * (3.0 * rate - 2.0) + p1 * (1.0 - rate));
    let mean = (boundary + 2.0 * rate * (1.0 - rate) + (1.0 - 2.0 * mix) * (second - rate))
        / (2.0 * (1.0 - rate - mix * (1.0 - 2.0 * rate)));
    let mut figures = from_waiting(rate, mean - rate);
    figures.content = law_of(content);
    Ok(Solution::new(figures, floor))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_equations_and_the_chain_agree() {
        let law = Law::Geometric { mean: 1.0, min: 0 };
        for (split, buffer) in
            [0.2, 0.5, 0.7].into_iter().flat_map(|s| [(s, Buffering::Common), (s, Buffering::Individual)])
        {
            let arrivals = Source::Memoryless(law.clone());
            let model = TwoOutput { arrivals, classes: Classes::Split(split), buffer, capacity: None };
            let system = crate::model::System::TwoOutput(model.clone());
            let chain = by_chain(&model, &Request::new(&system, &[], false)).unwrap().whole;
            let (paper, quantities) = match buffer {
                Buffering::Common => {
                    (common_equations(&law, split).unwrap(), vec![Quantity::VarContent, Quantity::PEmpty])
                }
                Buffering::Individual => (equation_15(&law, split), vec![]),
            };
            for quantity in quantities.into_iter().chain([Quantity::MeanContent, Quantity::MeanDelay]) {
                let ratio = paper.whole.get(quantity).unwrap() / chain.get(quantity).unwrap();
                assert!((ratio - 1.0).abs() < 1e-10, "{split} {buffer:?} {quantity:?}");
            }
        }
    }
}
