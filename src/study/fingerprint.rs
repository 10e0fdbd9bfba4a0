//! What identifies the points of a scenario in a checkpoint or a shard.

use serde_json::json;

use crate::scenario::Resolved;
use crate::support::hash::StableHash;

/// A hash of a scenario's points and of `rest`.
pub(crate) fn fingerprint(scenario: &Resolved, rest: &serde_json::Value) -> String {
    let points = scenario
        .points
        .iter()
        .map(|point| json!([point.values, point.system]).to_string());
    points
        .fold(StableHash::new().text(&rest.to_string()), |hash, point| {
            hash.text(&point)
        })
        .hex()
}
