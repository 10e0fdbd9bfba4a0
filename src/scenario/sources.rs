//! Reads sources: a distribution, or one of the kinds with memory.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::fields::Fields;
use super::input::{Contains, TraceFormat, read_trace};
use super::keys::{KIND, LAWS, SOURCES};
use super::laws;
use super::tree::Node;
use crate::error::Result;
use crate::model::{Ibp, Markov, Source, Trace};
use crate::words::rounded;

const MOST_STATES: usize = 256;

type ReadTrace = (PathBuf, TraceFormat, Arc<Trace>);

/// Where a scenario's files are, and the traces read so far: a sweep reads each once.
#[derive(Clone, Debug)]
pub(super) struct Files {
    folder: PathBuf,
    traces: Arc<Mutex<Vec<ReadTrace>>>,
}

impl Files {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self { folder, traces: Arc::default() }
    }

    pub(super) fn path(&self, node: &Node) -> Result<PathBuf> {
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
        found.ok_or_else(|| node.error(format!("there is no file {}", self.folder.join(name).display()), help))
    }
}

pub(super) fn read(node: &Node, files: &Files) -> Result<Source> {
    let index = node.kind("a source", &SOURCES.map(|(name, _)| name))?;
    let (name, keys) = SOURCES[index];
    let (what, known) = (format!("this {name} source"), [KIND, keys]);
    let source = match name {
        _ if index < LAWS => Source::Memoryless(laws::read(node)?),
        "ibp" => Source::Ibp(ibp(&node.fields(&what, &known)?)?),
        "markov" => Source::Markov(markov(&node.fields(&what, &known)?)?),
        _ => Source::Trace(trace(&node.fields(&what, &known)?, files)?),
    };
    Ok(source)
}

fn ibp(fields: &Fields<'_>) -> Result<Ibp> {
    if fields.get("mean").or(fields.get("scv")).is_none() {
        let chance = |key: &str| fields.required(key)?.within(key, 0.0..=1.0);
        let ibp = Ibp { fall: 1.0 - chance("p")?, rise: 1.0 - chance("q")?, alpha: chance("alpha")? };
        if ibp.rise == 0.0 {
            return Err(fields
                .required("q")?
                .error("with q = 1 the source never wakes", "allowed: 0 up to, but not, 1"));
        }
        return Ok(ibp);
    }
    fields.forbid(&["p", "q", "alpha"], "give either `mean` and `scv`, or `p`, `q` and `alpha`")?;
    let (mean, node) = (fields.required("mean")?.share("mean")?, fields.required("scv")?);
    let (scv, least) = (node.within("scv", 0.0..=1e9)?, Ibp::least_scv(mean));
    if scv < least * (1.0 - 1e-12) {
        let title = format!("no ibp has mean {} and scv {node}", rounded(mean, 10));
        return Err(node.error(title, format!("at this mean, `scv` can be {} or more", rounded(least, 10))));
    }
    Ok(Ibp::from_moments(mean, scv))
}

fn markov(fields: &Fields<'_>) -> Result<Markov> {
    let (laws, matrix) = (fields.required("states")?, fields.required("transitions")?);
    if laws.list()?.len() > MOST_STATES {
        return Err(laws.error("this source has too many states", format!("the limit is {MOST_STATES}")));
    }
    let states = laws.list()?.iter().map(laws::read).collect::<Result<Vec<_>>>()?;
    let transitions = matrix.square_of_chances("transitions", states.len(), "of the `states`")?;
    if let Some((from, to)) = Markov::unreachable_pair(&transitions) {
        let title = format!("state {} never leads to state {}", from + 1, to + 1);
        return Err(matrix.error(title, "every state must lead to every other, or the source has no one steady state"));
    }
    let start = fields.optional("start", |node| node.count("start", 1..=states.len() as u32))?;
    let markov = Markov { transitions, states, start: start.map(|number| number as usize - 1) };
    if !markov.shares().iter().all(|share| *share > 0.0) {
        return Err(matrix.error("a state is too rare to be represented", "raise the smallest chances"));
    }
    Ok(markov)
}

fn trace(fields: &Fields<'_>, files: &Files) -> Result<Arc<Trace>> {
    let kinds = [("times", Contains::Times), ("gaps", Contains::Gaps), ("counts", Contains::Counts)];
    let word = |key: &str| fields.get(key).map(Node::to_string);
    let format = TraceFormat {
        contains: fields.optional("contains", |node| node.choice(&kinds))?,
        slot: word("slot"),
        unit_bytes: fields.optional("unit_bytes", |node| node.whole("unit_bytes", 1..=u32::MAX.into()))?,
        time_unit: word("time_unit"),
        column: word("column"),
        size_column: word("size_column"),
    };
    let path = files.path(fields.required("file")?)?;
    let mut traces = files.traces.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    if let Some((.., trace)) = traces.iter().find(|(other, how, _)| (other, how) == (&path, &format)) {
        return Ok(trace.clone());
    }
    let blame = |key: &str, help: String| {
        fields.get(key).unwrap_or(fields.node).error(format!("the trace needs a valid `{key}`"), help)
    };
    let trace = Arc::new(read_trace(&path, &format, &blame)?);
    traces.push((path, format, trace.clone()));
    Ok(trace)
}
