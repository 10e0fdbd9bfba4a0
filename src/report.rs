//! One result, many renderings.

mod axis;
mod chart;
mod csv;
mod html;
mod junit;
mod phrases;
mod svg;
mod table;

use std::fmt;
use std::path::Path;

pub(crate) use phrases::{notes, plain, summary};
pub(crate) use table::table;

use crate::error::{Error, Result};
use crate::file;
use crate::study::Report;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rendering {
    Csv,
    Json,
    Html,
    Svg,
    Junit,
}

impl Rendering {
    pub(crate) fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "csv" => Ok(Self::Csv),
            "json" => Ok(Self::Json),
            "html" | "htm" => Ok(Self::Html),
            "svg" => Ok(Self::Svg),
            "xml" => Ok(Self::Junit),
            _ => Err(Error::in_file(path, "its ending must say what to write: .csv, .json, .html, .svg or .xml")),
        }
    }

    pub(crate) fn render(self, report: &Report) -> String {
        match self {
            Self::Csv => csv::render(report),
            Self::Json => serde_json::to_string_pretty(report).expect("plain data has a JSON form") + "\n",
            Self::Html => html::render(report),
            Self::Svg => svg::render(report),
            Self::Junit => junit::render(report),
        }
    }
}

impl Report {
    /// Reads a result that was saved as JSON, by this release or an earlier one.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let report: Self = file::open(path.as_ref(), Self::KIND)?;
        if report.scenarios.iter().any(|one| one.points.iter().any(|point| point.values.len() != one.header.keys.len()))
        {
            return Err(Error::in_file(path.as_ref(), "is damaged: a point lacks the value of a swept key"));
        }
        Ok(report.with_places())
    }

    /// Writes `.csv`, `.json`, `.html`, `.svg` or JUnit `.xml`, by the path's ending, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        file::write_whole(path.as_ref(), &Rendering::of(path.as_ref())?.render(self))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&table(self, false))
    }
}
