//! `slotsim._native`: the public library, as far as Python cannot do without. The package's own code makes it convenient.

mod report;
mod scenario;
mod trace;
mod worker;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use slotsim::ErrorKind;

pyo3::create_exception!(
    slotsim,
    ScenarioError,
    PyValueError,
    "Bad input. The message names the place and the remedy."
);
pyo3::create_exception!(
    slotsim,
    RunError,
    PyRuntimeError,
    "Sound input that could not be run, or a file that could not be written."
);

fn raise(error: slotsim::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => ScenarioError::new_err(error.to_string()),
        _ => RunError::new_err(error.to_string()),
    }
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("plain data has a JSON form")
}

#[pyfunction]
fn command_line(py: Python<'_>, program: Vec<PathBuf>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| slotsim::command_line_of(&program, arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        RunError, ScenarioError, command_line,
        report::Report,
        scenario::Scenario,
        trace::{Recording, fit},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
