//! A row for each point, metric and method, at full precision.

use super::phrases::shown;
use crate::scenario::Setting;
use crate::study::Report;
use crate::support::lists::distinct;
use crate::support::words::{in_full, plain};

const COLUMNS: [&str; 11] = [
    "metric",
    "method",
    "basis",
    "reference",
    "estimate",
    "ci_low",
    "ci_high",
    "rel_error",
    "verdict",
    "replications",
    "slots",
];

/// Text that a spreadsheet would run as a formula gets an apostrophe before it.
fn inert(text: &str) -> String {
    let is_live =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r', '\n']);
    format!("{}{}", if is_live { "'" } else { "" }, plain(text))
}

pub(crate) fn csv_text(report: &Report) -> String {
    let keys = distinct(
        report
            .scenarios
            .iter()
            .flat_map(|scenario| &scenario.header.keys)
            .map(String::as_str),
    );
    let mut writer = csv::Writer::from_writer(Vec::new());
    let mut write = |record: Vec<String>| {
        writer
            .write_record(record)
            .expect("every record has the header's length")
    };
    write(
        [&["scenario", "point"], &keys[..], &COLUMNS]
            .concat()
            .into_iter()
            .map(inert)
            .collect(),
    );
    for scenario in &report.scenarios {
        for (point, row) in scenario.rows() {
            let value = |key: &&str| match scenario
                .header
                .keys
                .iter()
                .position(|own| own == key)
                .map(|index| &point.values[index])
            {
                Some(Setting::Text(text)) => inert(text),
                number => shown(number),
            };
            let mut record = vec![inert(&scenario.header.name), point.point.to_string()];
            record.extend(keys.iter().map(value));
            record.extend([
                inert(&row.metric),
                inert(&shown(row.method.as_ref())),
                shown(row.basis),
            ]);
            record.extend(
                [
                    row.reference,
                    row.estimate,
                    row.ci_low,
                    row.ci_high,
                    row.rel_error,
                ]
                .map(|number| shown(number.map(in_full))),
            );
            record.extend([
                shown(row.verdict),
                shown(row.replications),
                shown(row.slots),
            ]);
            write(record);
        }
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}
