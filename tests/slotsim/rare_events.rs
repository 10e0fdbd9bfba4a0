//! Splitting against the solvers. Seed 1; an estimate may be 2.3 half-widths off, an error rate of 1e-4 each.

use crate::support::{half_width, scenario};

#[track_caller]
fn assert_reached(model: &str, metric: &str) {
    let report = scenario(model, metric, &["precision=0.1"]).run().unwrap();
    let row = report.rows().next().unwrap();
    let (estimate, exact) = (row.estimate.unwrap(), row.reference.unwrap());
    assert!(exact < 1e-9 && report.to_string().contains("splitting"), "{report}");
    assert!(half_width(row) <= 0.1 * estimate && (estimate - exact).abs() < 2.3 * half_width(row), "{report}");
}

#[test]
fn splitting_starts_by_itself_in_every_model_that_has_it() {
    assert_reached(
        "kind = 'crossbar'; ports = 4; capacity = 45; arrivals = { kind = 'bernoulli', mean = 0.8 }",
        "loss",
    );
    assert_reached("kind = 'frame'; pattern = 'PPPL'; arrivals = { kind = 'poisson', mean = 0.4 }", "content_tail(22)");
    assert_reached(
        "kind = 'frame'; pattern = 'PL'; capacity = 110; arrivals = { kind = 'ibp', mean = 0.2, scv = 8 }",
        "batch_loss",
    );
    assert_reached(
        "kind = 'two-output'; stay = [0.9, 0.8]; capacity = 60; arrivals = { kind = 'poisson', mean = 0.9 }",
        "loss",
    );
    assert_reached(
        "kind = 'polling'; ports = 3; capacity = 14; arrivals = { kind = 'ibp', mean = 0.4, scv = 5 }",
        "loss",
    );
}

#[test]
fn losses_that_come_from_single_rare_jumps_are_not_missed() {
    assert_reached(
        "kind = 'batch-queue'; capacity = 130; interarrival = { kind = 'constant', value = 10 }; batch = { kind = 'geometric', mean = 5, min = 1 }",
        "loss",
    );
    assert_reached(
        "kind = 'crossbar'; ports = 8; capacity = 10; arrivals = { kind = 'bernoulli', mean = 0.25 }",
        "loss",
    );
    assert_reached("kind = 'frame'; pattern = 'P'; capacity = 6; arrivals = { kind = 'poisson', mean = 0.05 }", "loss");
}

#[test]
fn a_run_of_fixed_length_stays_plain_unless_asked() {
    let model = "kind = 'frame'; pattern = 'P'; capacity = 30; arrivals = { kind = 'poisson', mean = 0.7 }";
    let estimate =
        |changes: &[&str]| scenario(model, "loss", changes).run().unwrap().rows().next().unwrap().estimate.unwrap();
    assert_eq!(estimate(&["slots=1e4"]), 0.0);
    assert!(estimate(&["slots=1e4", "splitting=always"]) > 0.0);
}
