//! A row for each point, metric and method, or for each value of a distribution, at full precision.

use super::cells::shown;
use crate::scenario::Setting;
use crate::study::{Point, Probabilities, Report, Row};
use crate::support::lists::distinct;
use crate::support::words::{in_full, plain};

const COLUMNS: [&str; 14] = [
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
    "estimator",
    "bound",
    "doubt",
];

/// Text that a spreadsheet would run as a formula gets an apostrophe before it.
fn inert(text: &str) -> String {
    let is_live =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r', '\n']);
    format!("{}{}", if is_live { "'" } else { "" }, plain(text))
}

/// Each record begins with the scenario, the point and the swept keys. `records` gives the rest of those of a point.
fn by_point(
    report: &Report,
    columns: &[&str],
    records: impl Fn(&Point) -> Vec<Vec<String>>,
) -> String {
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
        [&["scenario", "point"], &keys[..], columns]
            .concat()
            .into_iter()
            .map(inert)
            .collect(),
    );
    for scenario in &report.scenarios {
        for point in &scenario.points {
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
            let place: Vec<String> = [inert(&scenario.header.name), point.point.to_string()]
                .into_iter()
                .chain(keys.iter().map(value))
                .collect();
            records(point)
                .into_iter()
                .for_each(|rest| write([place.clone(), rest].concat()));
        }
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}

pub(crate) fn csv_text(report: &Report) -> String {
    let record = |row: &Row| {
        let mut record = vec![
            inert(&row.metric),
            inert(&shown(row.method.as_ref())),
            shown(row.basis),
        ];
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
        record.push(shown(
            row.estimator
                .map(|estimator| format!("{estimator:?}").to_lowercase()),
        ));
        record.extend([row.bound, row.doubt].map(|flag| shown(row.estimate.map(|_| flag))));
        record
    };
    by_point(report, &COLUMNS, |point| {
        point.rows.iter().map(record).collect()
    })
}

pub(crate) fn distributions_text(report: &Report) -> String {
    let records =
        |(name, Probabilities { simulated, exact }): (&str, &Probabilities)| -> Vec<Vec<String>> {
            let record = |k: usize| {
                vec![
                    name.into(),
                    k.to_string(),
                    shown(simulated.get(k).copied().map(in_full)),
                    shown(exact.get(k).copied().map(in_full)),
                ]
            };
            (0..simulated.len().max(exact.len())).map(record).collect()
        };
    let of_point = |point: &Point| {
        [
            ("content", &point.content_distribution),
            ("wait", &point.wait_distribution),
        ]
        .into_iter()
        .flat_map(records)
        .collect()
    };
    by_point(
        report,
        &["distribution", "k", "simulated", "exact"],
        of_point,
    )
}
