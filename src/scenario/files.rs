//! Where a scenario's files are, and the traces that it has: a sweep reads each only once.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use super::tree::Node;
use crate::model::SlotCounts;
use crate::support::error::Result;
use crate::trace::{Blame, Origin, Recording, TraceFormat, read_trace};

type ReadTrace = (PathBuf, TraceFormat, Arc<SlotCounts>);

#[derive(Clone, Debug)]
pub(crate) struct Files {
    folder: PathBuf,
    read: Arc<Mutex<Vec<ReadTrace>>>,
    /// Traces that the caller gave, which stand in for files of their names.
    given: Vec<Arc<SlotCounts>>,
    recordings: Vec<Recording>,
}

impl Files {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            read: Arc::default(),
            given: Vec::new(),
            recordings: Vec::new(),
        }
    }

    pub(crate) fn path(&self, node: &Node) -> Result<PathBuf> {
        let name = node.text()?;
        let found = [name.into(), name.replace('\\', "/")]
            .into_iter()
            .map(|name: String| self.folder.join(name))
            .find(|path| path.is_file());
        let help = if name.contains(char::is_control) {
            "a backslash starts an escape; write the path with /"
        } else {
            "a path is relative to the scenario's folder"
        };
        found.ok_or_else(|| {
            node.error(
                format!("there is no file {}", self.folder.join(name).display()),
                help,
            )
        })
    }

    pub(crate) fn give(&mut self, trace: Arc<SlotCounts>) {
        self.given.push(trace);
    }

    pub(crate) fn attach(&mut self, recording: Recording) {
        self.recordings.push(recording);
    }

    /// The trace that `file` names.
    pub(crate) fn trace(
        &self,
        file: &Node,
        format: TraceFormat,
        blame: Blame<'_>,
    ) -> Result<Arc<SlotCounts>> {
        if let Some(trace) = self
            .given
            .iter()
            .find(|trace| file.text().is_ok_and(|name| name == trace.file))
        {
            return if format == TraceFormat::default() {
                Ok(trace.clone())
            } else {
                Err(file.error(
                    "this trace was given in slots already",
                    "drop the keys that say how to read a file",
                ))
            };
        }
        let recording = self
            .recordings
            .iter()
            .find(|recording| file.text().is_ok_and(|name| name == recording.name()));
        let path =
            recording.map_or_else(|| self.path(file), |recording| Ok(recording.name().into()))?;
        let mut read = self.read.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((.., trace)) = read
            .iter()
            .find(|(other, how, _)| (other, how) == (&path, &format))
        {
            return Ok(trace.clone());
        }
        let trace = Arc::new(read_trace(
            recording.map_or(Origin::File(&path), Origin::Memory),
            &format,
            blame,
        )?);
        read.push((path, format, trace.clone()));
        Ok(trace)
    }
}
