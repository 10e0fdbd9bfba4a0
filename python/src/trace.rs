//! Traces from arrays, and fits.

use std::path::PathBuf;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use serde_json::json;
use slotsim::{Contains, Trace, TraceFormat};

use crate::ScenarioError;
use crate::worker::on_worker;

#[pyclass(module = "slotsim._native", frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Recording(pub(crate) slotsim::Recording);

#[pymethods]
impl Recording {
    #[new]
    fn new(py: Python<'_>, values: PyBuffer<f64>, sizes: Option<PyBuffer<f64>>) -> PyResult<Self> {
        let sizes = sizes.map(|sizes| sizes.to_vec(py)).transpose()?;
        Ok(Self(slotsim::Recording::new(values.to_vec(py)?, sizes)))
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }
}

#[derive(FromPyObject)]
pub(crate) enum Given {
    Memory(Recording),
    File(PathBuf),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Keys {
    contains: Option<String>,
    slot: Option<String>,
    unit_bytes: Option<u64>,
    time_unit: Option<String>,
    column: Option<String>,
    size_column: Option<String>,
    size_unit: Option<String>,
    separator: Option<String>,
    date_format: Option<String>,
    start: Option<String>,
}

impl Keys {
    fn format(self) -> PyResult<TraceFormat> {
        let mut format = TraceFormat::default();
        format.contains = match self.contains.as_deref() {
            None => None,
            Some("times") => Some(Contains::Times),
            Some("gaps") => Some(Contains::Gaps),
            Some("counts") => Some(Contains::Counts),
            Some(other) => {
                return Err(ScenarioError::new_err(format!(
                    "error: `contains` cannot be `{other}`; allowed: times, gaps, counts"
                )));
            }
        };
        format.slot = self.slot;
        format.unit_bytes = self.unit_bytes;
        format.time_unit = self.time_unit;
        format.column = self.column;
        format.size_column = self.size_column;
        format.size_unit = self.size_unit;
        format.separator = self.separator;
        format.date_format = self.date_format;
        format.start = self.start;
        Ok(format)
    }
}

/// The fit as JSON. Each source is a scenario's text, or the reason why there is none.
#[pyfunction]
pub(crate) fn fit(py: Python<'_>, trace: Given, keys: Keys) -> PyResult<String> {
    let format = keys.format()?;
    let work = move || {
        let trace = match trace {
            Given::Memory(recording) => Trace::from_recording(&recording.0, &format)?,
            Given::File(path) => Trace::load(path, &format)?,
        };
        let fit = trace.fit();
        let source = |kind| match fit.source(kind) {
            Ok(text) => json!({ "text": text }),
            Err(error) => json!({ "error": error.to_string() }),
        };
        Ok(json!({
            "slots": trace.slots(),
            "units": trace.units(),
            "rate": fit.rate(),
            "scv": fit.scv(),
            "autocorrelation": fit.autocorrelation(),
            "dispersion": fit.dispersion(),
            "sources": { "table": source("table"), "ibp": source("ibp"), "markov": source("markov") },
            "text": fit.to_string(),
            "warnings": trace.warnings(),
        }).to_string())
    };
    on_worker(py, work)
}
