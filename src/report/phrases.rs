//! The wording that the renderings share.

use crate::scenario::Relation;
use crate::stats::Estimator;
use crate::study::{Report, Row, ScenarioReport, Verdict};
use crate::support::words::{counted, plain, rounded, signed_percent};

/// An interval whose middle is more than this share of its half-width from the estimate is written by its ends.
const LOPSIDED: f64 = 0.35;
/// The significant digits of an estimate.
const LEAST_DIGITS: f64 = 2.0;
const MOST_DIGITS: f64 = 7.0;
/// A smaller half-width is written with a power of ten in any case.
const LEAST_PLAIN: f64 = 1e-6;

/// The estimate, with as many digits as its interval supports.
pub(crate) fn estimate_text(row: &Row) -> String {
    let Some(estimate) = row.estimate else {
        return String::new();
    };
    let mark = if row.estimator == Some(Estimator::Splitting) {
        " *"
    } else {
        ""
    };
    match (row.ci_low, row.ci_high) {
        (None, _) => rounded(estimate, 6),
        (Some(low), None) => format!("{} ({} or more)", rounded(estimate, 3), rounded(low, 3)),
        (_, Some(high)) if row.bound => format!("< {}", rounded(high, 2)),
        (Some(low), Some(high)) if low == high => rounded(estimate, 6),
        (Some(low), Some(high))
            if ((low + high) / 2.0 - estimate).abs() > LOPSIDED * (high - low) / 2.0 =>
        {
            let digits = (high.abs().max(low.abs()).log10().floor() - (high - low).log10().floor()
                + 2.0)
                .clamp(LEAST_DIGITS, MOST_DIGITS) as usize;
            format!(
                "{} ({} to {}){mark}",
                rounded(estimate, digits),
                rounded(low, digits),
                rounded(high, digits)
            )
        }
        (Some(low), Some(high)) => {
            let half = (high - low) / 2.0;
            let digits = (estimate.abs().max(half).log10().floor() - half.log10().floor() + 2.0)
                .clamp(LEAST_DIGITS, MOST_DIGITS);

            let value = rounded(estimate, digits as usize);
            let half = rounded(half, 2);
            // Beside a plain number, the half-width is plain too.
            let in_step = half
                .parse::<f64>()
                .ok()
                .filter(|&half| half >= LEAST_PLAIN && !value.contains('e'));
            format!(
                "{value} ± {}{mark}",
                in_step.map_or(half, |half| half.to_string())
            )
        }
    }
}

pub(crate) fn reference(row: &Row) -> String {
    let sign = match row.relation {
        Some(Relation::AtMost) => "≤ ",
        Some(Relation::AtLeast) => "≥ ",
        _ => "",
    };
    row.reference
        .map(|value| format!("{sign}{}", rounded(value, 6)))
        .unwrap_or_default()
}

/// How far a reference is off. A limit is not meant to be near, and a bound is no truth.
pub(crate) fn error(row: &Row) -> String {
    let is_limit = matches!(row.relation, Some(Relation::AtMost | Relation::AtLeast));
    row.rel_error
        .filter(|_| !is_limit && !row.bound)
        .map(signed_percent)
        .unwrap_or_default()
}

pub(crate) fn shown<T: ToString>(value: Option<T>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// The header of a table of rows, and each row's cells. Cells that repeat the row above are left empty, and
/// columns with nothing in them are left out.
pub(crate) fn cells(scenario: &ScenarioReport) -> (Vec<String>, Vec<(Vec<String>, &Row)>) {
    let replayed = scenario
        .rows()
        .any(|(_, row)| row.estimator == Some(Estimator::Replay));
    let titles = [
        "metric",
        if replayed { "replayed" } else { "simulated" },
        "method",
        "reference",
        "error",
        "verdict",
    ];
    let mut header: Vec<String> = scenario
        .header
        .keys
        .iter()
        .cloned()
        .chain(titles.map(String::from))
        .collect();
    let mut rows = Vec::new();
    for point in &scenario.points {
        for (index, row) in point.rows.iter().enumerate() {
            let values = point
                .values
                .iter()
                .map(|value| shown((index == 0).then_some(value)));
            let is_new = index == 0 || point.rows[index - 1].metric != row.metric;
            let own = [
                shown(is_new.then_some(&row.metric)),
                shown(is_new.then(|| estimate_text(row))),
            ];
            let rest = [
                shown(row.method.as_ref()),
                reference(row),
                error(row),
                shown(row.verdict),
            ];
            rows.push((
                values
                    .chain(own)
                    .chain(rest)
                    .map(|cell| plain(&cell))
                    .collect::<Vec<_>>(),
                row,
            ));
        }
    }
    for column in (0..header.len()).rev() {
        if rows.iter().all(|(cells, _)| cells[column].is_empty()) {
            header.remove(column);
            rows.iter_mut()
                .for_each(|(cells, _)| drop(cells.remove(column)));
        }
    }
    (header.iter().map(|title| plain(title)).collect(), rows)
}

/// Each remark once, with where it applies.
pub(crate) fn notes(scenario: &ScenarioReport) -> Vec<String> {
    let (mut remarks, mut places) = (
        Vec::new(),
        std::collections::HashMap::<String, Vec<String>>::new(),
    );
    for point in &scenario.points {
        let of_rows = point.rows.iter().filter_map(|row| {
            let method = row
                .method
                .as_ref()
                .filter(|_| row.verdict == Some(Verdict::Disagree));
            Some(format!(
                "{}{}: {}",
                row.metric,
                shown(method.map(|method| format!(", {method}"))),
                row.note.as_ref()?
            ))
        });
        let split = point
            .rows
            .iter()
            .filter(|row| row.estimator == Some(Estimator::Splitting));
        let split = split.map(|row| {
            format!(
                "* {} is rare, and was estimated by multilevel splitting",
                row.metric
            )
        });
        let replayed = point.rows.iter().find(|row| row.estimator == Some(Estimator::Replay)).map(|row| {
            format!(
                "one pass over the trace's {} slots, from empty: these are facts about this trace, not a steady state",
                shown(row.slots)
            )
        });
        for remark in point
            .notes
            .iter()
            .cloned()
            .chain(of_rows)
            .chain(split)
            .chain(replayed)
        {
            let places = places.entry(remark.clone()).or_default();
            remarks.extend(places.is_empty().then_some(remark));
            places.extend(Some(scenario.place(point)).filter(|place| places.last() != Some(place)));
        }
    }
    let placed = |remark: &String| match &places[remark][..] {
        all if all.len() == scenario.points.len() => plain(remark),
        [one] => plain(&format!("at {one}: {remark}")),
        several => plain(&format!("at {}: {remark}", counted(several.len(), "point"))),
    };
    scenario
        .header
        .taken
        .iter()
        .map(|taken| plain(taken))
        .chain(remarks.iter().map(placed))
        .collect()
}

/// "12 agree, 1 inconclusive".
pub(crate) fn tally<'a>(rows: impl Iterator<Item = &'a Row>) -> String {
    let verdicts: Vec<Verdict> = rows.filter_map(|row| row.verdict).collect();
    let counts = Verdict::ALL.map(|verdict| {
        (
            verdicts.iter().filter(|&&other| other == verdict).count(),
            verdict,
        )
    });
    counts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, verdict)| format!("{count} {verdict}"))
        .collect::<Vec<_>>()
        .join(", ")
}

pub(crate) fn worst<'a>(rows: impl Iterator<Item = &'a Row>) -> Option<Verdict> {
    rows.filter_map(|row| row.verdict)
        .min_by_key(|verdict| Verdict::ALL.iter().position(|other| other == verdict))
}

pub(crate) fn headline(report: &Report) -> &'static str {
    match worst(report.rows()) {
        _ if report.partial => "Partial result: the run was stopped",
        Some(Verdict::Disagree) => "Something disagrees",
        Some(Verdict::Inconclusive) => "Nothing is refuted, but not all is settled",
        Some(Verdict::Agree) => "Every comparison agrees",
        _ => "Nothing was put to the test",
    }
}

/// The closing line.
pub(crate) fn summary(report: &Report) -> String {
    let points = counted(
        report
            .scenarios
            .iter()
            .map(|scenario| scenario.points.len())
            .sum(),
        "point",
    );
    match tally(report.rows()) {
        counts if counts.is_empty() => {
            format!(
                "{} at {points}, with nothing to compare.",
                counted(report.rows().count(), "figure")
            )
        }
        counts => format!("{}: {counts} at {points}.", headline(report)),
    }
}

/// "95% intervals from 64 replications, seed 1", if anything was simulated.
pub(crate) fn method_line(scenario: &ScenarioReport) -> Option<String> {
    let run = &scenario.header.run;
    let line = format!(
        "{}% intervals from {} replications, seed {}",
        rounded(run.confidence * 100.0, 6),
        run.replications,
        run.seed
    );
    scenario
        .rows()
        .any(|(_, row)| row.ci_low.is_some())
        .then_some(line)
}
