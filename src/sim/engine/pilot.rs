//! The pilot run that finds the warm-up. It has streams of its own, so the measured replications owe it nothing.

use super::lanes::LANES;
use super::plan::{Halt, Plan, chunk, default_budget};
use super::simulator::Group;
use crate::stats::{BLOCKS, Settling, Watch};

const FIRST_BLOCK: u64 = 8;

pub(super) fn settle(plan: &Plan<'_>) -> Result<Settling, Halt> {
    let shape = plan.simulator.shape();
    if shape.memoryless {
        return Ok(Settling::memoryless());
    }
    let budget = plan.budget(shape.cost).max(default_budget(shape.cost)) / 2.0;
    let watch = Watch::default();
    let mut group = Group::start(&plan.simulator, plan.seeds("pilot"), 0, &watch);
    let (mut block, mut means) = (plan.whole_periods(FIRST_BLOCK), vec![Vec::new(); LANES]);
    loop {
        while means[0].len() < BLOCKS {
            let end = group.clock + block;
            while group.clock < end {
                group.advance((end - group.clock).min(chunk(shape.cost * LANES as f64)), &watch, plan.width)?;
                if !plan.control.proceed(0.0, None) {
                    return Err(Halt::Stopped);
                }
            }
            for (row, tally) in means.iter_mut().zip(&group.tallies) {
                row.push(tally.whole.content as f64 / tally.whole.observations.max(1) as f64);
            }
            group.forget(&watch);
        }
        let settling = Settling::read(&means, block);
        if settling.settled || 2.0 * group.clock as f64 * LANES as f64 > budget {
            return Ok(settling);
        }
        means.iter_mut().for_each(|row| *row = row.chunks(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect());
        block *= 2;
    }
}
