//! What every kind of system says about itself.

use super::metric::Metric;
use super::metric_name::PARTS_ARE_NUMBERED;
use super::traffic::SlotCounts;

/// Units that a buffer holds, the one being sent included. `None` is unbounded.
pub(crate) type Capacity = Option<u32>;

/// What can be asked of a system.
pub(crate) trait Describe {
    /// Whether the system has this metric; if not, why.
    fn offers(&self, metric: &Metric) -> Result<(), String>;

    /// Whether it has a rule by which units are lost.
    fn can_lose(&self) -> bool;

    /// Whether its parts have numbers, rather than names.
    fn numbers_its_parts(&self) -> bool {
        true
    }

    /// The index of the part that has this name, in a system whose parts have names.
    fn part_named(&self, _name: &str) -> Result<usize, String> {
        Err(PARTS_ARE_NUMBERED.into())
    }

    /// The time by which every unit's delay exceeds its wait. `None` if that differs from unit to unit.
    fn service_time(&self) -> Option<f64> {
        Some(1.0)
    }

    /// The recorded traffic among its sources.
    fn traces(&self) -> Vec<&SlotCounts> {
        Vec::new()
    }

    /// Whether one pass of a trace says everything, since nothing else is random.
    fn replays_exactly(&self) -> bool {
        false
    }

    /// Takes the limit off its buffers. Returns whether there was one.
    fn remove_capacity(&mut self) -> bool;

    /// The metrics of a scenario that names none.
    fn usual(&self) -> Vec<String> {
        self.loss_and(&["throughput", "mean_content", "mean_wait"])
    }

    /// These metrics, after `loss` if it can have any.
    fn loss_and(&self, metrics: &[&str]) -> Vec<String> {
        let loss = self.can_lose().then_some("loss");
        loss.into_iter()
            .chain(metrics.iter().copied())
            .map(String::from)
            .collect()
    }
}
