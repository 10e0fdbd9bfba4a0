//! An N×N switch, with its buffers in one of five places.

use serde::Serialize;

use crate::model::describe::{Capacity, Describe};
use crate::model::metric::Metric;
use crate::model::traffic::Source;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Crossbar {
    pub(crate) ports: usize,
    pub(crate) arrivals: Source,
    pub(crate) capacity: Capacity,
    pub(crate) queueing: Queueing,
    pub(crate) destinations: Destinations,
    pub(crate) burst_keeps_destination: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Queueing {
    Output,
    Shared,
    Knockout {
        concentrator: u32,
    },
    Input,
    Voq {
        scheduler: Scheduler,
        iterations: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Scheduler {
    Islip,
    Pim,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub(crate) enum Destinations {
    Uniform,
    /// `share` of all cells go to output 1 and the rest evenly to the others.
    HotSpot {
        share: f64,
    },
    /// A row of chances for each input.
    Matrix {
        rows: Vec<Vec<f64>>,
    },
}

impl Crossbar {
    /// The chance that a cell of `input` is for `output`.
    pub(crate) fn share(&self, input: usize, output: usize) -> f64 {
        match self.destinations {
            Destinations::Uniform => 1.0 / self.ports as f64,
            Destinations::HotSpot { share } if output == 0 => share,
            Destinations::HotSpot { share } => (1.0 - share) / (self.ports - 1) as f64,
            Destinations::Matrix { ref rows } => rows[input][output],
        }
    }
}

impl Describe for Crossbar {
    fn offers(&self, metric: &Metric) -> Result<(), String> {
        metric.check_slotted(self.ports, "a port")?;
        if matches!(self.queueing, Queueing::Output | Queueing::Knockout { .. }) {
            return Ok(());
        }
        metric.check_no_batches()
    }

    fn can_lose(&self) -> bool {
        let knocks_out = matches!(self.queueing, Queueing::Knockout { concentrator }
            if (concentrator as usize) < self.ports || !self.arrivals.is_single());
        self.capacity.is_some() || knocks_out
    }

    fn remove_capacity(&mut self) -> bool {
        self.capacity.take().is_some()
    }
}
