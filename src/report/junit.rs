//! JUnit XML: a suite for each scenario and a test case for each comparison.

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};

use super::cells::shown;
use crate::study::{Point, Report, Row, ScenarioReport, Verdict};
use crate::support::words::{in_full, plain};

pub(crate) fn junit_xml(report: &Report) -> String {
    let mut junit = quick_junit::Report::new("slotsim");
    for scenario in &report.scenarios {
        let mut suite = TestSuite::new(plain(&scenario.header.name));
        suite.add_test_cases(
            scenario
                .rows()
                .filter_map(|(point, row)| case(scenario, point, row)),
        );
        junit.add_test_suite(suite);
    }
    junit.to_string().expect("XML is written to memory")
}

fn case(scenario: &ScenarioReport, point: &Point, row: &Row) -> Option<TestCase> {
    let verdict = row.verdict?;
    let figures = [
        ("reference", row.reference),
        ("estimate", row.estimate),
        ("ci_low", row.ci_low),
        ("ci_high", row.ci_high),
        ("rel_error", row.rel_error),
    ];
    let figures: Vec<String> = figures
        .iter()
        .filter_map(|(name, value)| Some(format!("{name} {}", in_full((*value)?))))
        .collect();
    let remarks = row
        .note
        .iter()
        .chain(point.notes.iter().filter(|_| verdict == Verdict::Unstable));
    let doubt = if row.doubt {
        ", with the estimate in doubt"
    } else {
        ""
    };
    let text = plain(&format!(
        "{verdict}{doubt}: {}{}",
        figures.join(", "),
        remarks.map(|note| format!("; {note}")).collect::<String>()
    ));
    let mut status = match verdict {
        Verdict::Approximate if row.doubt => TestCaseStatus::skipped(),
        Verdict::Agree | Verdict::Approximate => TestCaseStatus::success(),
        Verdict::Disagree => TestCaseStatus::non_success(NonSuccessKind::Failure),
        Verdict::Partial => TestCaseStatus::non_success(NonSuccessKind::Error),
        Verdict::Inconclusive | Verdict::Unstable => TestCaseStatus::skipped(),
    };
    status
        .set_message(text.as_str())
        .set_description(text.as_str());
    let place = Some(scenario.place(point))
        .filter(|place| !place.is_empty())
        .map(|place| format!(" at {place}"));
    let name = format!(
        "{}{}{}",
        row.metric,
        shown(row.method.as_ref().map(|method| format!(" by {method}"))),
        shown(place)
    );
    let mut case = TestCase::new(plain(&name), status);
    case.set_classname(plain(&scenario.header.name))
        .set_system_out(text);
    Some(case)
}
