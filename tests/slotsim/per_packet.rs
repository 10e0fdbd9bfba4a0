//! The lanes against plain simulations that give every packet a timestamp, a class or a route.
//!
//! Seed 1. Two estimates may differ by 2.3 of their joint half-widths: an error rate of 1e-5 each.

use std::collections::VecDeque;

use rand::RngExt;
use rand_distr::{Distribution, Poisson};
use slotsim::{Experiment, Meter, Model, Random, Verdict};

use crate::support::{CROSSBAR, exact, half_width, scenario};

const METRICS: &str = "loss mean_wait var_wait wait_tail(3)";

#[track_caller]
fn assert_same(plain: impl Model, lanes: &str, metrics: &str) {
    let plain = metrics
        .split(' ')
        .fold(Experiment::new("plain", plain), Experiment::measure)
        .run()
        .unwrap();
    let lanes = scenario(lanes, metrics, &[]).simulate().unwrap();
    for (a, b) in plain.rows().zip(lanes.rows()) {
        assert!(
            (a.estimate.unwrap() - b.estimate.unwrap()).abs()
                < 2.3 * half_width(a).hypot(half_width(b)),
            "{plain}{lanes}"
        );
    }
}

/// A FIFO whose batches are the cells of four inputs that pick this output. It can be given a fault.
#[derive(Clone, Copy)]
struct Fifo {
    capacity: usize,
    serves_first: bool,
    refuses_whole: bool,
}

const SOUND: Fifo = Fifo {
    capacity: 6,
    serves_first: false,
    refuses_whole: false,
};

impl Model for Fifo {
    type State = VecDeque<u64>;

    fn start(&self, _: &mut Random<'_>) -> Self::State {
        VecDeque::new()
    }

    fn slot(
        &self,
        queue: &mut Self::State,
        now: u64,
        random: &mut Random<'_>,
        meter: &mut Meter<'_>,
    ) {
        if let Some(came) = queue.pop_front_if(|_| self.serves_first) {
            meter.depart(now - came);
        }
        let cells = (0..4)
            .filter(|_| random.chance(0.8) && random.random_range(0..4) == 0)
            .count();
        let room = self.capacity - queue.len();
        let admitted = if cells > room && self.refuses_whole {
            0
        } else {
            cells.min(room)
        };
        queue.extend(vec![now; admitted]);
        meter.arrive(admitted as u32, (cells - admitted) as u32);
        meter.observe(queue.len());
        if let Some(came) = queue.pop_front_if(|_| !self.serves_first) {
            meter.depart(now - came);
        }
    }
}

#[test]
fn the_crossbar_and_the_batch_queue_match_a_fifo_of_timestamps() {
    let metrics = format!("{METRICS} batch_loss var_content mean_busy_period");
    assert_same(SOUND, CROSSBAR, &metrics);
    let whole = "kind = 'batch-queue'; capacity = 6; admission = 'whole'; interarrival = { kind = 'constant', value = 1 }; batch = { kind = 'binomial', n = 4, mean = 0.8 }";
    assert_same(
        Fifo {
            refuses_whole: true,
            ..SOUND
        },
        whole,
        &metrics,
    );
}

#[test]
fn a_planted_fault_disagrees_and_the_sound_model_does_not() {
    let [loss, wait] = exact(CROSSBAR, "loss mean_wait")[..] else {
        unreachable!()
    };
    let judged = |model| {
        Experiment::new("planted", model)
            .claim("loss", loss)
            .claim("mean_wait", wait)
            .run()
            .unwrap()
    };
    assert_eq!(judged(SOUND).count(Verdict::Agree), 2);
    for faulty in [
        Fifo {
            capacity: 7,
            ..SOUND
        },
        Fifo {
            serves_first: true,
            ..SOUND
        },
        Fifo {
            refuses_whole: true,
            ..SOUND
        },
    ] {
        assert!(judged(faulty).count(Verdict::Disagree) > 0);
    }
}

/// Each admitted packet gets its class as it joins.
struct Node;

impl Model for Node {
    type State = (VecDeque<(u64, bool)>, bool);

    fn start(&self, _: &mut Random<'_>) -> Self::State {
        Default::default()
    }

    fn slot(
        &self,
        (queue, class): &mut Self::State,
        now: u64,
        random: &mut Random<'_>,
        meter: &mut Meter<'_>,
    ) {
        let packets = Poisson::new(1.2).unwrap().sample(random) as usize;
        let admitted = packets.min(8 - queue.len());
        for _ in 0..admitted {
            *class ^= !random.chance(if *class { 0.6 } else { 0.8 });
            queue.push_back((now, *class));
        }
        meter.arrive(admitted as u32, (packets - admitted) as u32);
        meter.observe(queue.len());
        if let Some((came, first)) = queue.pop_front() {
            meter.depart(now - came);
            queue
                .pop_front_if(|second| second.1 != first)
                .inspect(|(came, _)| meter.depart(now - came));
        }
    }
}

#[test]
fn the_node_matches_a_buffer_of_classed_packets() {
    assert_same(
        Node,
        "kind = 'two-output'; stay = [0.8, 0.6]; capacity = 8; arrivals = { kind = 'poisson', mean = 1.2 }",
        METRICS,
    );
}

const PORTS: usize = 3;

/// Modules in which a cell carries its birth and its outlet at every stage. With one stage, each outlet is `polling`.
struct Network(usize);

type Cell = (u64, [usize; 3]);

#[derive(Clone, Default)]
struct Outlet {
    crosspoints: [VecDeque<Cell>; PORTS],
    next: usize,
    on_link: Option<Cell>,
}

impl Model for Network {
    type State = Vec<[[Outlet; PORTS]; PORTS]>;

    fn start(&self, _: &mut Random<'_>) -> Self::State {
        vec![Default::default(); self.0]
    }

    fn slot(
        &self,
        stages: &mut Self::State,
        now: u64,
        random: &mut Random<'_>,
        meter: &mut Meter<'_>,
    ) {
        let mut lost = 0;
        let mut offered = 0;
        for (stage, module, inlet) in
            (0..self.0 * PORTS * PORTS).map(|n| (n / PORTS / PORTS, n / PORTS % PORTS, n % PORTS))
        {
            let cell = match stage {
                0 => random
                    .chance(0.85)
                    .then(|| (now, [(); 3].map(|()| random.random_range(0..PORTS))))
                    .inspect(|_| offered += 1),
                _ => stages[stage - 1][inlet][module].on_link.take(),
            };
            if let Some(cell) = cell {
                let queue = &mut stages[stage][module][cell.1[stage]].crosspoints[inlet];
                if queue.len() < 2 {
                    queue.push_back(cell)
                } else {
                    lost += 1
                }
            }
        }
        // Later stages lose cells that were counted as they entered, so losses are set against this slot's cells.
        meter.arrive(offered - lost.min(offered), lost.min(offered));
        meter.observe(
            stages
                .iter()
                .flatten()
                .flatten()
                .flat_map(|outlet| &outlet.crosspoints)
                .map(VecDeque::len)
                .sum(),
        );
        for outlet in stages.iter_mut().flatten().flatten() {
            let polled = (outlet.next..outlet.next + PORTS)
                .find(|inlet| !outlet.crosspoints[inlet % PORTS].is_empty());
            outlet.on_link = polled.and_then(|inlet| outlet.crosspoints[inlet % PORTS].pop_front());
            outlet.next = polled.map_or(outlet.next, |inlet| (inlet + 1) % PORTS);
        }
        stages[self.0 - 1]
            .iter()
            .flatten()
            .filter_map(|outlet| outlet.on_link)
            .for_each(|(born, _)| meter.depart(now - born));
    }
}

#[test]
fn polling_and_the_three_stage_network_match_cells_that_carry_their_route() {
    let module = "ports = 3; capacity = 2; arrivals = { kind = 'bernoulli', mean = 0.85 }";
    assert_same(Network(1), &format!("kind = 'polling'; {module}"), METRICS);
    assert_same(Network(1), &format!("kind = 'srm'; {module}"), METRICS);
    assert_same(
        Network(3),
        &format!("kind = 'srm'; stages = 3; {module}"),
        METRICS,
    );
}
