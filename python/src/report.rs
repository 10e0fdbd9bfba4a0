//! A result, and its renderings.

use std::path::PathBuf;

use pyo3::prelude::*;
use slotsim::Format;

use crate::{json, raise};

#[pyclass(module = "slotsim._native", frozen)]
pub(crate) struct Report(pub(crate) slotsim::Report);

#[pymethods]
impl Report {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        crate::worker::on_worker(py, move || slotsim::Report::load(path)).map(Self)
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        slotsim::Report::parse(text).map(Self).map_err(raise)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).map_err(raise)
    }

    fn save_distributions(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save_as(path, Format::Distributions))
            .map_err(raise)
    }

    fn json(&self) -> String {
        json(&self.0)
    }

    fn charts(&self) -> String {
        json(&self.0.charts())
    }

    fn table(&self) -> String {
        self.0.render(Format::Table)
    }

    fn html(&self) -> String {
        self.0.render(Format::HtmlFragment)
    }

    fn summary(&self) -> String {
        self.0.summary()
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes()
    }

    fn checkpoint_error(&self) -> Option<String> {
        self.0.checkpoint_error().map(ToString::to_string)
    }
}
