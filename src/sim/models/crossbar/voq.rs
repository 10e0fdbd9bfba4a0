//! Virtual output queues: each input keeps a queue for each output, and a scheduler matches them slot by slot.

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::ops::Range;

use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

use super::inputs::{Input, Inputs};
use super::scheduler::{Arbiter, schedule};
use crate::model::Crossbar;
use crate::sim::measure::{Extremes, Recorder, Runaway};
use crate::sim::run::{Shape, Stepped};

/// Nanoseconds for one replication: for each port, and more for each round up to the last that usually finds a pair.
const PORT_COST: f64 = 14.0;
const ROUND_COST: f64 = 3.0;
const BUSY_ROUNDS: u32 = 4;

pub(crate) struct VirtualOutputQueues<S> {
    inputs: Inputs,
    iterations: u32,
    scheduler: PhantomData<S>,
}

impl<S> VirtualOutputQueues<S> {
    pub(crate) fn new(model: &Crossbar, iterations: u32) -> Self {
        Self {
            inputs: Inputs::new(model),
            iterations,
            scheduler: PhantomData,
        }
    }
}

#[derive(Deserialize, Serialize)]
pub(crate) struct VoqSwitch<S> {
    inputs: Vec<Input>,
    /// By input and output: the cells held and, if waits are followed, each one's slot of arrival modulo 2³².
    lengths: Vec<u32>,
    queues: Vec<VecDeque<u32>>,
    /// For each output, a bit for each input that has a cell for it.
    requests: Vec<u64>,
    scheduler: S,
}

impl<S: Arbiter> Stepped for VirtualOutputQueues<S> {
    type State = VoqSwitch<S>;

    fn shape(&self) -> Shape {
        self.inputs
            .shape(PORT_COST + ROUND_COST * f64::from(self.iterations.min(BUSY_ROUNDS)))
    }

    fn start(&self, rng: &mut Pcg32) -> VoqSwitch<S> {
        let ports = self.inputs.ports;
        let inputs = self.inputs.start(rng);
        VoqSwitch {
            inputs,
            lengths: vec![0; ports * ports],
            queues: vec![VecDeque::new(); ports * ports],
            requests: vec![0; ports],
            scheduler: S::new(ports),
        }
    }

    fn extremes(&self) -> Extremes {
        self.inputs.extremes(self.inputs.ports)
    }

    fn contents(&self, state: &VoqSwitch<S>) -> Vec<u32> {
        state.lengths.clone()
    }

    fn run(
        &self,
        state: &mut VoqSwitch<S>,
        slots: Range<u64>,
        rng: &mut Pcg32,
        recorder: &mut Recorder<'_>,
    ) -> Result<(), Runaway> {
        let VoqSwitch {
            inputs,
            lengths,
            queues,
            requests,
            scheduler,
        } = state;
        let ports = self.inputs.ports;
        let mut matches = Vec::new();
        let mut sending = vec![(0, 0); ports];
        let timed = recorder.watch.waits;
        for now in slots.map(|now| now as u32) {
            self.inputs
                .arrive((inputs, &mut sending), rng, recorder, |input, output| {
                    let queue = input * ports + output;
                    let fits = (lengths[queue] as usize) < self.inputs.capacity;
                    requests[output] |= 1 << input;
                    lengths[queue] += u32::from(fits);
                    if timed && fits {
                        queues[queue].push_back(now);
                    }
                    fits
                })?;
            schedule(scheduler, requests, self.iterations, rng, &mut matches);
            for &(input, output) in &matches {
                let queue = input * ports + output;
                let came = if timed {
                    queues[queue].pop_front()
                } else {
                    None
                };
                recorder.send(input, came.map_or(0, |came| now.wrapping_sub(came)).into());
                lengths[queue] -= 1;
                requests[output] &= !(u64::from(lengths[queue] == 0) << input);
                inputs[input].held -= 1;
            }
        }
        Ok(())
    }
}
