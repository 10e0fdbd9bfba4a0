//! The crossbar. `outputs` reduces it to one FIFO; `shared_memory` and `input_fifos` have chains of their own.

mod input_fifos;
mod outputs;
mod partitions;
mod shared_memory;

use crate::analysis::request::Request;
use crate::analysis::solve::Solve;
use crate::analysis::stability::{Load, Stability, any_varies};
use crate::analysis::zeros::Bounds;
use crate::model::{Crossbar, Describe, Destinations, Distribution, Metric, Queueing, Scheduler};
use input_fifos::{saturation, solve_input_fifos};
use outputs::{busiest_share, by_outputs, concentrated_load};
use shared_memory::solve_shared_memory;

impl Solve for Crossbar {
    fn solve(&self, request: &mut Request<'_>) {
        match self.queueing {
            _ if !independent_destinations(self) => request.note(
                "no solver applies: they take each cell's destination as independent, and here a burst keeps one"
                    .into(),
            ),
            Queueing::Input => solve_input_fifos(self, request),
            Queueing::Voq { .. } => request.note("no solver applies to the schedulers of virtual output queues".into()),
            Queueing::Shared if self.capacity.is_some() => solve_shared_memory(self, request),
            _ => request.exact("chain", by_outputs(self, request)),
        }
    }

    fn offered(&self) -> Option<f64> {
        Some(self.arrivals.mean())
    }

    fn stability(&self) -> Stability {
        if self.capacity.is_some() || never_queues(self) {
            return Stability::Stable;
        }
        let mean = self.arrivals.mean();
        let is_even = self.destinations == Destinations::Uniform;
        let is_plain = is_even && independent_destinations(self);
        let is_random = any_varies(std::slice::from_ref(&self.arrivals));
        let judge = |name, offered, limit| {
            Load {
                name,
                offered,
                limit,
                is_random,
                is_even,
            }
            .stability()
        };
        let at_output = mean * busiest_share(self);
        match self.queueing {
            Queueing::Input if is_plain => judge(
                "the load of the input FIFOs",
                mean,
                saturation(self.ports).0,
            ),
            Queueing::Voq {
                scheduler: Scheduler::Pim,
                iterations: 1,
            } if is_plain => judge(
                "the load on one round of PIM",
                mean,
                one_round_of_pim(self.ports),
            ),
            // Blocking, or the scheduler, may set a lower limit.
            Queueing::Input | Queueing::Voq { .. } => {
                match judge("the load of the busiest port", at_output.max(mean), 1.0) {
                    Stability::Stable => Stability::Unknown,
                    unstable => unstable,
                }
            }
            // It passes no more than is sent.
            Queueing::Knockout { concentrator: 1 } => Stability::Stable,
            Queueing::Knockout { concentrator } => match concentrated_load(self, concentrator) {
                Ok(load) if independent_destinations(self) => {
                    judge("the load behind the busiest concentrator", load, 1.0)
                }
                _ => Stability::Unknown,
            },
            Queueing::Output | Queueing::Shared => {
                judge("the load of the busiest output", at_output, 1.0)
            }
        }
    }

    fn is_zero(&self, metric: &Metric) -> bool {
        let buffers = if matches!(self.queueing, Queueing::Voq { .. }) {
            self.ports
        } else {
            1
        };
        Bounds {
            can_lose: self.can_lose(),
            buffers,
            ..Bounds::of_buffer(self.capacity, never_queues(self))
        }
        .make_zero(metric.quantity)
    }
}

fn never_queues(model: &Crossbar) -> bool {
    model.ports == 1 && model.arrivals.is_single()
}

/// Whether cells pick their outputs independently of each other.
fn independent_destinations(model: &Crossbar) -> bool {
    !model.burst_keeps_destination || model.ports == 1
}

fn one_round_of_pim(ports: usize) -> f64 {
    Distribution::Binomial {
        n: ports as u32,
        mean: 1.0,
    }
    .p_positive()
}
