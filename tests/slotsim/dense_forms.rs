//! Some systems have a quicker form for their sums, and a general one that a part's metric asks for. Both must be right.
//! Seed 1; each comparison has an error rate below 1e-3.

use crate::support::{assert_agree, assert_close, exact, half_width, scenario};

const BURSTY: &str = "arrivals = { kind = 'ibp', mean = 0.9, scv = 5 }";

/// The means of two runs may differ by 1.9 times their joint half-width, an error rate of 2e-4 each.
#[track_caller]
fn assert_both_forms_alike(model: &str, metrics: &str, general: &str) {
    let run = |metrics: &str| {
        scenario(model, metrics, &["slots=6000", "warmup=1000"])
            .simulate()
            .unwrap()
    };
    let (quick, general) = (run(metrics), run(&format!("{metrics} {general}")));
    for (one, other) in quick.rows().zip(general.rows()) {
        let gap = (one.estimate.unwrap() - other.estimate.unwrap()).abs();
        assert!(
            gap <= 1.9 * half_width(one).hypot(half_width(other)),
            "{quick}{general}"
        );
    }
}

#[test]
fn modules_in_bit_planes_are_the_modules() {
    for shape in [
        "ports = 2; stages = 3; capacity = 3",
        "ports = 5; stages = 3; capacity = 2",
        "ports = 3; stages = 3",
        "ports = 17; capacity = 1",
    ] {
        assert_both_forms_alike(
            &format!("kind = 'srm'; {shape}; {BURSTY}"),
            "loss mean_content",
            "throughput[1]",
        );
    }
    assert_both_forms_alike(
        &format!("kind = 'polling'; ports = 32; capacity = 2; {BURSTY}"),
        "loss var_wait",
        "loss[1]",
    );
    assert_both_forms_alike(
        &format!("kind = 'polling'; ports = 5; {BURSTY}"),
        "var_wait mean_busy_period",
        "loss[1]",
    );
}

/// A distribution cuts the run into short jobs, and each packs the state anew.
#[test]
fn packing_changes_no_number() {
    let model = format!("kind = 'polling'; ports = 3; capacity = 700; {BURSTY}");
    let first = |metrics: &str| {
        let report = scenario(&model, metrics, &["slots=40000"])
            .simulate()
            .unwrap();
        report.rows().next().unwrap().estimate
    };
    assert_eq!(first("mean_content"), first("mean_content var_content"));
    assert_eq!(first("mean_content"), first("mean_content var_wait"));
}

#[test]
fn input_buffers_on_lanes_are_those_that_follow_their_cells() {
    let switch =
        "kind = 'crossbar'; ports = 5; capacity = 3; arrivals = { kind = 'poisson', mean = 0.7 }";
    for design in [
        "queueing = 'input'",
        "queueing = 'input'; destinations = 'diagonal'",
        "queueing = 'voq'; scheduler = 'islip'; destinations = { kind = 'hot-spot', share = 0.3 }",
        "queueing = 'voq'; scheduler = 'rrm'; iterations = 1",
    ] {
        assert_both_forms_alike(
            &format!("{switch}; {design}"),
            "loss mean_wait p_empty",
            "loss[1]",
        );
    }
}

#[test]
fn a_batch_queue_taken_a_gap_at_a_time_agrees_with_its_chain() {
    let batches = "interarrival = { kind = 'negative-binomial', mean = 8, cv = 1.5 }; batch = { kind = 'poisson', mean = 5 }";
    for admission in ["partial", "whole"] {
        let model =
            format!("kind = 'batch-queue'; capacity = 12; admission = '{admission}'; {batches}");
        assert_agree(&model, "loss batch_loss mean_wait p_empty throughput");
    }
}

/// At a load of exactly 1 the chain mixes very slowly. What is not lost is sent, so the loss is the idle share.
#[test]
fn the_polling_chain_converges_at_full_load() {
    let model = "kind = 'polling'; ports = 3; capacity = 40; arrivals = { kind = 'binomial', n = 2, mean = 1 }";
    let found = exact(model, "loss p_empty");
    assert_close(&found[..1], &found[1..], 1e-8);
}
