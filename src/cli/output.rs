//! Delivers a result to its files and to standard output, and gives the exit status.

use super::Status;
use super::arguments::{Format, Output};
use super::process::{print, wants_colour, warn};
use crate::error::Result;
use crate::file::check_writable;
use crate::report::{Rendering, notes, summary, table};
use crate::study::{Report, Verdict};

impl Output {
    /// Finds, before the run, a file that cannot be written.
    pub(super) fn check(&self) -> Result<()> {
        self.out.iter().try_for_each(|path| Rendering::of(path).and_then(|_| check_writable(path)))
    }

    /// One destination that fails does not keep the result from the others.
    pub(super) fn deliver(&self, report: &Report) -> Result<Status> {
        let mut delivered: Vec<Result<()>> = self.out.iter().map(|path| report.save(path)).collect();
        let format = self.format.unwrap_or(Format::Table);
        delivered.push(print(&match format {
            Format::Table => table(report, wants_colour()),
            Format::Csv => Rendering::Csv.render(report),
            Format::Json => Rendering::Json.render(report),
        }));
        if format == Format::Csv {
            for scenario in &report.scenarios {
                notes(scenario).iter().for_each(|note| warn(&format!("note: {}: {note}", scenario.header.name)));
            }
        }
        if report.partial && format != Format::Table {
            warn(&summary(report));
        }
        delivered.iter().filter_map(|result| result.as_ref().err()).for_each(|error| warn(&error.to_string()));
        Ok(match () {
            () if report.partial || delivered.iter().any(Result::is_err) => Status::Failure,
            () if report.count(Verdict::Disagree) > 0 => Status::Disagreement,
            () if self.strict && report.count(Verdict::Inconclusive) > 0 => Status::Inconclusive,
            () => Status::Fine,
        })
    }
}
