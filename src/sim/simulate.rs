//! What each kind of system gives the simulation.

use std::sync::Arc;

use crate::model::Metric;
use super::run::{Simulation, Simulator};

pub(crate) trait Simulate {
    /// Its simulator, unless it is fed by a trace.
    fn simulator(&self) -> Arc<dyn Simulator>;

    /// If it is fed by a trace, the one pass over it that takes the place of a simulation.
    fn replay(&self) -> Option<Replay<'_>> {
        None
    }
}

/// Gives the figures of these metrics and, if asked, the distributions.
pub(crate) type Replay<'a> = Box<dyn FnOnce(&[Metric], bool) -> Simulation + 'a>;
