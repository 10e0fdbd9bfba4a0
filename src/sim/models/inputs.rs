//! The inputs of a crossbar that buffers cells there, one replication at a time.

use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

use crate::model::Crossbar;
use crate::sim::engine::{Feed, Router, Shape, room};

pub(super) struct Inputs {
    pub(super) ports: usize,
    pub(super) capacity: usize,
    feed: Feed,
    router: Router,
    keeps_destination: bool,
    cycle: f64,
}

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Input {
    source: u32,
    /// The destination of the running burst, if bursts keep theirs.
    burst: Option<u32>,
    pub(super) was_empty: bool,
}

impl Inputs {
    pub(super) fn new(model: &Crossbar) -> Self {
        Self {
            ports: model.ports,
            capacity: room(model.capacity) as usize,
            feed: Feed::new(&model.arrivals),
            router: Router::of(model),
            keeps_destination: model.burst_keeps_destination,
            cycle: model.arrivals.cycle(),
        }
    }

    pub(super) fn shape(&self, cost_per_port: f64) -> Shape {
        Shape::new(self.ports, cost_per_port * self.ports as f64 * self.feed.mean().max(1.0), self.cycle)
    }

    pub(super) fn start(&self, rng: &mut Pcg32) -> Vec<Input> {
        (0..self.ports).map(|_| Input { source: self.feed.start(rng), burst: None, was_empty: true }).collect()
    }

    /// Calls `offer` with the output of each cell that comes to one input.
    #[inline(always)]
    pub(super) fn arrive(&self, index: usize, input: &mut Input, rng: &mut Pcg32, mut offer: impl FnMut(usize)) {
        let cells = self.feed.draw_one(&mut input.source, rng);
        if self.keeps_destination {
            let goes_on = if self.feed.is_on_off() { input.source } else { cells } > 0;
            input.burst = goes_on.then(|| input.burst.unwrap_or_else(|| self.router.draw_one(index, rng)));
        }
        for _ in 0..cells {
            offer(input.burst.unwrap_or_else(|| self.router.draw_one(index, rng)) as usize);
        }
    }
}
