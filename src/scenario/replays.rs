//! What a scenario with traces must be told: the settings that a replay has no use for, and which trace feeds which input.

use std::sync::Arc;

use super::tree::Node;
use crate::model::{Settings, SlotCounts, System};
use crate::support::error::Result;

/// Warns of each key of `[run]` that applies at no point, and refuses a warm-up that leaves nothing.
pub(super) fn check_replay(
    run: Option<&Node>,
    settings: &Settings,
    systems: &[&System],
) -> Result<Vec<String>> {
    let Some(run) = run else {
        return Ok(Vec::new());
    };
    let lengths: Vec<Option<u64>> = systems
        .iter()
        .map(|system| {
            system
                .describe()
                .traces()
                .iter()
                .map(|trace| trace.slots)
                .max()
        })
        .collect();
    if let (Some(node), Some(slots)) = (run.find("warmup"), lengths.iter().flatten().min())
        && settings.warmup >= Some(*slots)
    {
        return Err(node.error(
            "this warm-up leaves nothing of the trace",
            format!("the trace has {slots} slots; give fewer"),
        ));
    }
    if lengths.iter().any(Option::is_none) {
        return Ok(Vec::new());
    }
    let mut idle = vec![(
        &["slots", "precision", "budget", "splitting"][..],
        "a replay is as long as its trace",
    )];
    if systems
        .iter()
        .all(|system| system.describe().replays_exactly())
    {
        idle.push((
            &["seed", "replications", "confidence", "margin"],
            "nothing in this replay is random",
        ));
    }
    let warnings = |(keys, why): (&'static [&str], &'static str)| {
        keys.iter()
            .filter(|key| run.find(key).is_some())
            .map(move |key| format!("`{key}` has no effect: {why}"))
    };
    Ok(idle.into_iter().flat_map(warnings).collect())
}

/// For a switch with several traces. `read` are the traces as they were read.
pub(super) fn inputs_taken(system: &System, read: &[Arc<SlotCounts>]) -> Option<String> {
    let traces = Some(system.describe().traces()).filter(|traces| traces.len() > 1)?;
    if read.iter().all(|trace| trace.inputs.is_empty()) {
        return Some("each trace begins at its own earliest packet, or at its `start`, and is silent once it has ended".into());
    }
    let names: Vec<String> = traces
        .iter()
        .map(|trace| {
            if trace.units == 0 {
                "nothing".into()
            } else {
                format!("`{}`", trace.file)
            }
        })
        .collect();
    Some(format!("the inputs get, in turn: {}", names.join(", ")))
}
