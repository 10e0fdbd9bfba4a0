//! The numbers of a trace that is in memory, and not in a file.

use std::sync::Arc;

use crate::support::hash::StableHash;

/// A column of times, gaps or counts, with the packets' sizes if there are any. It stands in for a trace file, and is read
/// by the same keys.
///
/// ```
/// use slotsim::{Recording, Scenario};
///
/// let recording = Recording::new(vec![0.0, 0.001, 0.006], Some(vec![1500.0, 64.0, 64.0]));
/// let source = format!("{{ kind = 'trace', file = '{}', contains = 'times', slot = '2ms', unit_bytes = 500 }}", recording.name());
///
/// let mut scenario = Scenario::parse("")?;
/// scenario.set("kind", "queue")?.set("arrivals", source)?.set("metrics", "offered")?.attach(&recording);
/// assert_eq!(scenario.simulate()?.rows().next().unwrap().estimate, Some(5.0 / 4.0));
/// # Ok::<(), slotsim::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recording {
    name: String,
    pub(super) values: Arc<Vec<f64>>,
    pub(super) sizes: Option<Arc<Vec<f64>>>,
}

impl Recording {
    /// Each value is taken as the decimal that it prints as. Sizes are in bytes.
    pub fn new(values: Vec<f64>, sizes: Option<Vec<f64>>) -> Self {
        let numbers = values.iter().chain(sizes.iter().flatten());
        let hash = numbers.fold(
            StableHash::new().number(values.len() as u64),
            |hash, number| hash.number(number.to_bits()),
        );
        Self {
            name: format!("trace {}", hash.hex()),
            values: values.into(),
            sizes: sizes.map(Arc::new),
        }
    }

    /// What a scenario's `file` calls it. It is a hash of the numbers.
    pub fn name(&self) -> &str {
        &self.name
    }
}

/// Where a trace is read from.
#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    File(&'a std::path::Path),
    Memory(&'a Recording),
}
