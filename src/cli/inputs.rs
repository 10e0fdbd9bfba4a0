//! From paths on the command line to scenarios and shards.

use std::path::{Path, PathBuf};

use super::arguments::Changes;
use super::process::warn;
use crate::error::{Error, Result};
use crate::scenario::{Draft, Resolved};
use crate::study::check_stable;

const DEEPEST_FOLDER: usize = 16;

/// The path itself, or the wanted files in the folder and those below it, in order.
fn expand(path: &Path, wanted: &dyn Fn(&str) -> bool, depth: usize) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let entries =
        path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>());
    let mut entries = entries.map_err(|error| Error::in_file(path, format!("cannot be read: {error}")))?;
    entries.sort();
    let mut found = Vec::new();
    for entry in entries {
        let name = entry.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        if !name.starts_with('.') && if entry.is_dir() { depth > 0 } else { wanted(&name) } {
            found.extend(expand(&entry, wanted, depth.saturating_sub(1))?);
        }
    }
    Ok(found)
}

pub(super) fn shard_files(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let is_shard = |name: &str| name.starts_with("shard") && name.ends_with(".json");
    let found = paths.iter().map(|path| expand(path, &is_shard, 0)).collect::<Result<Vec<_>>>()?.concat();
    if found.is_empty() {
        Err(Error::new("there is no shard-*.json to merge; name the shard files"))
    } else {
        Ok(found)
    }
}

impl Changes {
    /// As `KEY=VALUE`, the seed among them.
    pub(super) fn all(&self) -> impl Iterator<Item = String> {
        self.set.iter().cloned().chain(self.seed.map(|seed| format!("run.seed={seed}")))
    }

    pub(super) fn load(&self, path: &Path) -> Result<Draft> {
        let mut draft = Draft::load(path)?;
        self.all().try_for_each(|change| draft.set(&change))?;
        Ok(draft)
    }
}

/// Every scenario is checked before any is run.
pub(super) fn scenarios(paths: &[PathBuf], changes: &Changes) -> Result<Vec<Resolved>> {
    let mut scenarios: Vec<Resolved> = Vec::new();
    for path in paths {
        let files = expand(path, &|name| name.ends_with(".toml"), DEEPEST_FOLDER)?;
        if files.is_empty() {
            return Err(Error::in_file(path, "this folder holds no .toml scenario"));
        }
        for file in files {
            let mut scenario = changes.load(&file)?.resolve()?;
            check_stable(&scenario)?;
            // In a folder, a scenario is named by its path from there; two of one name, by their whole paths.
            let named = |path: &Path| path.with_extension("").to_string_lossy().replace('\\', "/");
            scenario.name = file.strip_prefix(path).ok().filter(|_| path.is_dir()).map_or(scenario.name, named);
            if scenarios.iter().any(|other| other.name == scenario.name) {
                scenario.name = named(&file);
            }
            scenario.warnings.iter().for_each(|warning| warn(&format!("warning: {}: {warning}", scenario.name)));
            scenarios.push(scenario);
        }
    }
    Ok(scenarios)
}
