//! The pilot run that finds the warm-up. It has streams of its own, so the measured replications owe it nothing.

use super::group::Group;
use super::halt::Halt;
use super::plan::{Plan, chunk, default_budget};
use super::readout::LEAST_SPANS;
use crate::sim::vector::LANES;
use crate::stats::{BLOCKS, Blocks, Settling, Watch};

const FIRST_BLOCK: u64 = 8;
/// A block is at least the traffic's cycle over this, so that the whole pilot run spans 32 cycles.
const BLOCKS_IN_A_CYCLE: f64 = 16.0;
/// Each queue is looked at this many times in a block. Of a great many queues, only some evenly spaced ones are.
const LOOKS: u64 = 4;
const MOST_QUEUES: usize = 1024;

/// The slots that all of the pilot's replications together may take.
fn budget(plan: &Plan<'_>) -> f64 {
    let cost = plan.simulator.shape().cost;
    plan.budget(cost).max(default_budget(cost)) / 2.0
}

/// The shortest block that shows all the traffic. Where no run within the budget could span its cycle, the rows will
/// say so whatever the pilot finds, and it need not try.
pub(crate) fn least_block(plan: &Plan<'_>) -> u64 {
    let cycle = plan.simulator.shape().traffic.cycle();
    if LEAST_SPANS * cycle <= 2.0 * budget(plan) {
        (cycle / BLOCKS_IN_A_CYCLE) as u64
    } else {
        0
    }
}

pub(crate) fn settle(plan: &Plan<'_>) -> Result<Settling, Halt> {
    let shape = plan.simulator.shape();
    if shape.memoryless {
        return Ok(Settling::memoryless());
    }
    let least_block = least_block(plan);
    let apart = shape.traffic.alignments() > 1.0;
    let mut group = Group::start(&plan.simulator, plan.seeds("pilot"), 0, &Watch::default());
    let mut blocks = Blocks::new(plan.whole_periods(FIRST_BLOCK));
    let mut queue_warmup = None;
    loop {
        while blocks.len() < BLOCKS {
            run_block(plan, &mut group, &mut blocks)?;
        }
        let mut settling = blocks.read(apart);
        queue_warmup = queue_warmup.or_else(|| {
            [&settling, &blocks.read(true)]
                .into_iter()
                .find(|one| one.settled)
                .map(Settling::warmup)
        });
        settling.queue_warmup = queue_warmup;
        settling.growing = settling
            .growing
            .map(|watched| watched * group.contents().len().div_ceil(MOST_QUEUES));
        let out_of_budget = 2.0 * group.clock as f64 * LANES as f64 > budget(plan);
        if (settling.settled && settling.memory >= least_block) || out_of_budget {
            return Ok(settling);
        }
        blocks.double();
    }
}

fn run_block(plan: &Plan<'_>, group: &mut Group, blocks: &mut Blocks) -> Result<(), Halt> {
    let watch = Watch::default();
    let start = group.clock;
    let longest = chunk(plan.simulator.shape().cost * LANES as f64);
    let mut queues: Vec<Vec<f64>> = Vec::new();
    for look in 1..=LOOKS {
        let end = start + blocks.length() * look / LOOKS;
        while group.clock < end {
            group.advance((end - group.clock).min(longest), &watch, plan.width)?;
            plan.control.poll()?;
        }
        let contents = group.contents();
        let watched = contents
            .iter()
            .step_by(contents.len().div_ceil(MOST_QUEUES).max(1));
        queues.resize(watched.len(), vec![0.0; LANES]);
        for (means, contents) in queues.iter_mut().zip(watched) {
            means
                .iter_mut()
                .zip(contents.0)
                .for_each(|(mean, content)| *mean += f64::from(content) / LOOKS as f64);
        }
    }
    blocks.push(&group.tallies, queues);
    group.forget(&watch);
    Ok(())
}
