//! Refuses a scenario that has no stable point.

use crate::analysis::stability_of;
use crate::scenario::{Resolved, label};
use crate::support::error::{Error, Result};

pub(crate) fn check_stable(scenario: &Resolved) -> Result<()> {
    let reasons: Option<Vec<String>> = scenario
        .points
        .iter()
        .map(|point| {
            stability_of(&point.system)
                .overload()
                .map(|overload| overload.to_string())
        })
        .collect();
    let Some(reason) = reasons.and_then(|reasons| reasons.into_iter().next()) else {
        return Ok(());
    };
    let place = match &scenario.points[..] {
        [first, _, ..] => format!(
            "at every point; at {}, ",
            label(&scenario.keys, &first.values)
        ),
        _ => "as it stands: ".into(),
    };
    let error = Error::new(format!("{} is unstable {place}{reason}", scenario.name));
    Err(error.with_note(
        "lower the load (a share such as 0.8, not a percentage), or give the buffer a `capacity`",
    ))
}
