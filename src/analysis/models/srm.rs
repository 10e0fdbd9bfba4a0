//! The self-routing module. One stage is its outlet; three are approximated one after another.

use super::polling::{by_conservation, by_urns, solve_outlet};
use crate::analysis::figures::Figures;
use crate::analysis::numerics::Solved;
use crate::analysis::request::Request;
use crate::analysis::solution::Solution;
use crate::analysis::solve::Solve;
use crate::analysis::stability::{Load, Overload, Stability};
use crate::analysis::zeros::Bounds;
use crate::model::{Ibp, Metric, Polling, Quantity, Source, Srm};

impl Solve for Srm {
    fn solve(&self, request: &mut Request<'_>) {
        if self.stages == 1 {
            let as_only_stage = |solution: Solution| Solution {
                parts: vec![(0, solution.whole.clone())],
                ..solution
            };
            return solve_outlet(&self.module, request, as_only_stage);
        }
        request.approximate("stage-by-stage", stage_by_stage(self, request));
    }

    fn offered(&self) -> Option<f64> {
        self.module.offered()
    }

    fn stability(&self) -> Stability {
        match self.module.stability() {
            // What leaves the first stage is within what the others can carry.
            Stability::Unstable(Overload(load)) => Load {
                is_even: load.is_even && self.stages == 1,
                ..load
            }
            .stability(),
            other => other,
        }
    }

    fn is_zero(&self, metric: &Metric) -> bool {
        if self.stages == 1 {
            return self.module.is_zero(metric);
        }
        Bounds {
            buffers: self.stages * self.module.ports,
            ..Bounds::of_buffer(self.module.capacity, false)
        }
        .make_zero(metric.quantity)
    }
}

/// Each stage is fed by independent on-off sources with the mean busy and idle periods of the outlets before it.
fn stage_by_stage(model: &Srm, request: &Request<'_>) -> Solved<Solution> {
    let mut module = model.module.clone();
    let mut solution = Solution::default();
    let mut loss = 0.0;
    let mut content = 0.0;
    let mut delay = 0.0;
    for stage in 0..model.stages {
        let Solution { whole, floor, .. } = match module.capacity {
            Some(capacity) => {
                by_urns(&module, capacity as usize, request.cancel).map(|[_, refined]| refined)?
            }
            None => by_conservation(&module, request)?,
        };
        let get = |quantity| whole.get(quantity).ok_or("a stage never empties");
        let throughput = get(Quantity::Throughput)?;
        let fall = get(Quantity::MeanBusyPeriod)?.recip();
        loss += (1.0 - loss) * get(Quantity::Loss)?;
        content += get(Quantity::MeanContent)?;
        delay += get(Quantity::MeanWait)? + 1.0;
        let rise = (fall * throughput / get(Quantity::PEmpty)?).min(1.0);
        module = Polling {
            arrivals: vec![Source::Ibp(Ibp {
                fall,
                rise,
                alpha: 1.0,
            })],
            ..module
        };
        let so_far = [
            (Quantity::Loss, loss),
            (Quantity::MeanContent, content),
            (Quantity::MeanWait, delay - 1.0),
        ];
        solution.whole = Figures::of(
            so_far
                .into_iter()
                .chain([(Quantity::Throughput, throughput)]),
        );
        solution.floor = solution.floor.max(floor);
        solution.parts.push((stage, whole));
    }
    Ok(solution)
}
