//! Splits a study into shards, and joins them into exactly the single run.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::checkpoint::fingerprint;
use super::evidence::{Evidence, Mode, Study};
use crate::error::{Error, Result};
use crate::file;
use crate::scenario::Resolved;
use crate::sim::Counted;

const KIND: &str = "shard";
const MOST_SHARDS: usize = 100_000;

/// Shard `number` of `count`, from 1.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub(crate) struct Shard {
    pub(crate) number: usize,
    pub(crate) count: usize,
}

/// Some of the groups of replications of one point.
pub(super) struct Piece {
    pub(super) point: usize,
    pub(super) groups: Range<usize>,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { number: 1, count: 1 };

    /// Points are cut into as few pieces as give every shard the same number, and dealt round.
    pub(super) fn pieces(self, scenario: &Resolved) -> Vec<Piece> {
        let (points, groups) = (scenario.points.len(), scenario.settings.groups());
        let most = scenario.settings.separable_groups().unwrap_or(1);
        let cuts = (1..most).find(|cuts| (cuts * points).is_multiple_of(self.count)).unwrap_or(most).min(self.count);
        let piece = |index: usize| {
            let cut = index % cuts;
            Piece { point: index / cuts, groups: cut * groups / cuts..(cut + 1) * groups / cuts }
        };
        (self.number - 1..points * cuts).step_by(self.count).map(piece).collect()
    }

    /// The most shards that all have work.
    pub(crate) fn most_for(scenario: &Resolved) -> usize {
        scenario.points.len() * scenario.settings.separable_groups().unwrap_or(1)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let read = text
            .split_once('/')
            .and_then(|(number, count)| Some(Self { number: number.parse().ok()?, count: count.parse().ok()? }));
        let valid = read.filter(|shard| (1..=shard.count).contains(&shard.number) && shard.count <= MOST_SHARDS);
        valid.ok_or_else(|| format!("write I/N with I from 1 to N, as in 2/8; N is at most {MOST_SHARDS}"))
    }
}

#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct ShardFile {
    /// The same in all shards of one run.
    pub(crate) identity: String,
    pub(crate) shard: Shard,
    pub(crate) command: String,
    pub(crate) studies: Vec<Study>,
}

impl ShardFile {
    pub(crate) fn identity(scenarios: &[Resolved], mode: Mode, count: usize) -> String {
        let one = |scenario: &Resolved| {
            let claimed: Vec<_> = scenario.points.iter().map(|point| &point.claimed).collect();
            let asked = json!([scenario.keys, scenario.metrics, scenario.claims, claimed, scenario.presentation]);
            fingerprint(scenario, &json!([asked, scenario.settings, mode, count, file::VERSION]))
        };
        scenarios.iter().map(one).collect::<Vec<_>>().join("-")
    }

    pub(crate) fn open(path: &Path) -> Result<Self> {
        file::open(path, KIND)
    }

    pub(crate) fn text(&self) -> String {
        file::seal(KIND, self)
    }

    pub(crate) fn is_partial(&self) -> bool {
        self.studies.iter().flat_map(|study| &study.evidence).any(|evidence| evidence.stopped)
    }
}

/// The studies of the whole run and its command, or an error that names every shard at fault.
pub(crate) fn merge(paths: &[PathBuf]) -> Result<(Vec<Study>, String)> {
    let (mut files, mut faults) = (Vec::new(), Vec::new());
    for path in paths {
        match ShardFile::open(path) {
            Ok(file) => files.push((path, file)),
            Err(error) => faults.push(error.to_string().trim_start_matches("error: ").to_string()),
        }
    }
    // The run is the one that most of the files belong to.
    let votes = |identity: &str| files.iter().filter(|(_, file)| file.identity == identity).count();
    let leader = files.iter().rev().max_by_key(|(_, file)| votes(&file.identity));
    let (first, identity, count) =
        leader.map_or((None, String::new(), 0), |(path, file)| (Some(*path), file.identity.clone(), file.shard.count));
    let mut shards: Vec<Option<(&PathBuf, ShardFile)>> = (0..count.min(MOST_SHARDS)).map(|_| None).collect();
    for (path, file) in files {
        let (name, number) = (path.display(), file.shard.number);
        match shards.get_mut(number.wrapping_sub(1)).filter(|_| file.identity == identity) {
            None => faults.push(format!(
                "{name} is foreign: its scenario, settings, shard count or version differ from those of {}",
                first.unwrap_or(path).display()
            )),
            Some(Some((other, _))) => {
                faults.push(format!("shard {number} is repeated: {} and {name}", other.display()))
            }
            Some(_) if file.is_partial() => {
                faults.push(format!("{name} is partial: shard {number} was stopped before its end"))
            }
            Some(place) => *place = Some((path, file)),
        }
    }
    let missing: Vec<String> = (1..)
        .zip(&shards)
        .filter(|(_, shard)| shard.is_none())
        .map(|(number, _)| format!("{number}/{count}"))
        .collect();
    faults.extend((!missing.is_empty()).then(|| format!("missing: shard {}", missing.join(", "))));
    let mut files = shards.into_iter().flatten().map(|(_, file)| file);
    let Some(mut whole) = files.next().filter(|_| faults.is_empty()) else {
        let error = Error::new(format!("the shards cannot be merged\n  {}", faults.join("\n  ")));
        return Err(error.with_note(
            "give each shard once; run a missing one with `--shard I/N`, or with `slotsim submit --missing`",
        ));
    };
    for file in files {
        whole.studies.iter_mut().zip(file.studies).for_each(|(study, more)| study.evidence.extend(more.evidence));
    }
    whole.studies.iter_mut().for_each(join_pieces);
    Ok((whole.studies, whole.command))
}

fn join_pieces(study: &mut Study) {
    study.evidence.sort_by_key(|evidence| evidence.point);
    let join = |pieces: &[Evidence]| {
        let mut whole = Evidence { counted: None, ..pieces[0].clone() };
        for piece in &pieces[1..] {
            whole.analysis.references.extend(piece.analysis.references.clone());
            whole.analysis.notes.extend(piece.analysis.notes.clone());
            if !(piece.simulation.estimates.is_empty() && piece.simulation.notes.is_empty()) {
                whole.simulation = piece.simulation.clone();
            }
        }
        let shares: Vec<&Counted> = pieces.iter().filter_map(|piece| piece.counted.as_ref()).collect();
        Evidence { simulation: Counted::join(&shares, &study.header.metrics).unwrap_or(whole.simulation), ..whole }
    };
    study.evidence = study.evidence.chunk_by(|a, b| a.point == b.point).map(join).collect();
}
