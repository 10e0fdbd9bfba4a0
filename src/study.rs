//! Runs both witnesses, judges what they say, sizes systems, and splits long studies.

mod advice;
mod checkpoint;
mod evidence;
mod gather;
mod judge;
mod outcome;
mod shard;
mod size;

pub(crate) use checkpoint::Checkpoint;
pub(crate) use evidence::{Header, Mode};
pub(crate) use gather::{Options, gather, simulate_alone};
pub(crate) use judge::judge;
pub use outcome::{Basis, Report, Row, Verdict};
pub(crate) use outcome::{Laws, PointReport, ScenarioReport};
pub(crate) use shard::{Shard, ShardFile, merge};
pub(crate) use size::size;

use crate::analysis::instability;
use crate::error::{Error, Result};
use crate::scenario::{Resolved, label};

/// Refuses a scenario that has no stable point.
pub(crate) fn check_stable(scenario: &Resolved) -> Result<()> {
    let reasons: Option<Vec<String>> =
        scenario.points.iter().map(|point| instability(&point.system).map(|overload| overload.to_string())).collect();
    let Some(reason) = reasons.and_then(|reasons| reasons.into_iter().next()) else { return Ok(()) };
    let place = match &scenario.points[..] {
        [first, _, ..] => format!("at every point; at {}, ", label(&scenario.keys, &first.values)),
        _ => "as it stands: ".into(),
    };
    let error = Error::new(format!("{} is unstable {place}{reason}", scenario.name));
    Err(error.with_note("lower the load (a share such as 0.8, not a percentage), or give the buffer a `capacity`"))
}
