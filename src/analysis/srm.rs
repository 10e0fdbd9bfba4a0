//! The self-routing module. One stage is its outlet; three are approximated one after another.

use super::solution::{Figures, Request};
use super::{Solution, Solved, polling, polling_urn};
use crate::model::{Ibp, Polling, Quantity, Source, Srm};

pub(super) fn solve(model: &Srm, request: &mut Request<'_>) {
    if model.stages == 1 {
        let as_only_stage = |solution: Solution| Solution { parts: vec![(0, solution.whole.clone())], ..solution };
        return polling::solve_with(&model.module, request, as_only_stage);
    }
    request.approximate("stage-by-stage", stage_by_stage(model, request));
}

/// Each stage is fed by independent on-off sources with the mean busy and idle periods of the outlets before it.
fn stage_by_stage(model: &Srm, request: &Request<'_>) -> Solved<Solution> {
    let (mut module, mut solution) = (model.module.clone(), Solution::default());
    let (mut loss, mut content, mut delay) = (0.0, 0.0, 0.0);
    for stage in 0..model.stages {
        let Solution { whole, floor, .. } = match module.capacity {
            Some(capacity) => polling_urn::solve(&module, capacity as usize).map(|[_, refined]| refined)?,
            None => polling::by_conservation(&module, request)?,
        };
        let get = |quantity| whole.get(quantity).ok_or("a stage never empties");
        let (throughput, fall) = (get(Quantity::Throughput)?, get(Quantity::MeanBusyPeriod)?.recip());
        loss += (1.0 - loss) * get(Quantity::Loss)?;
        content += get(Quantity::MeanContent)?;
        delay += get(Quantity::MeanDelay)?;
        let rise = (fall * throughput / get(Quantity::PEmpty)?).min(1.0);
        module = Polling { arrivals: vec![Source::Ibp(Ibp { fall, rise, alpha: 1.0 })], ..module };
        let so_far = [(Quantity::Loss, loss), (Quantity::MeanContent, content), (Quantity::MeanWait, delay - 1.0)];
        solution.whole = Figures::of(so_far.into_iter().chain([(Quantity::Throughput, throughput)]));
        solution.floor = solution.floor.max(floor);
        solution.parts.push((stage, whole));
    }
    Ok(solution)
}
