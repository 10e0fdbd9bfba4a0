//! What a caller of the library can do besides running a scenario.

use std::sync::Mutex;

use slotsim::{
    Cancel, ErrorKind, Experiment, Format, Meter, Mode, Model, Random, Runner, Scenario, Shard,
    Trace, Verdict,
};

use crate::support::{CROSSBAR, Folder, assert_close, last, scenario, text};

#[test]
fn progress_rises_to_the_end_and_threads_change_no_number() {
    let crossbar = scenario(CROSSBAR, "loss", &["slots=20000", "sweep.ports=[2, 3, 4]"]);
    let seen = Mutex::new(Vec::new());
    let watched = Runner::new()
        .threads(3)
        .progress(|progress| seen.lock().unwrap().push(progress.done));
    let report = watched.run(&crossbar).unwrap();
    let seen = seen.lock().unwrap().clone();
    assert!(
        seen.is_sorted() && seen[0] == 0.0 && seen[seen.len() - 1] > 0.999,
        "{seen:?}"
    );
    assert_eq!(
        report.to_string(),
        Runner::new().threads(1).run(&crossbar).unwrap().to_string()
    );
}

#[test]
fn cancelling_stops_a_simulation_that_would_take_days() {
    let cancel = Cancel::new();
    let runner = Runner::new().cancel(&cancel).progress(|progress| {
        if progress.done > 0.0 {
            cancel.cancel();
        }
    });
    let report = runner
        .run(&scenario(CROSSBAR, "loss", &["slots=1e13"]))
        .unwrap();
    assert_eq!(last(&report).verdict, Some(Verdict::Partial));
}

/// The chain has half a million states. Were it solved to the end, the row would have a reference.
#[test]
fn cancelling_stops_a_solver() {
    let polling = "kind = 'polling'; ports = 3; capacity = 55; arrivals = { kind = 'binomial', n = 2, mean = 1 }";
    let cancel = Cancel::new();
    let report = std::thread::scope(|threads| {
        threads.spawn(|| {
            std::thread::sleep(std::time::Duration::from_millis(50));
            cancel.cancel();
        });
        Runner::new()
            .mode(Mode::Solve)
            .cancel(&cancel)
            .run(&scenario(polling, "loss", &[]))
            .unwrap()
    });
    assert_eq!(
        (last(&report).verdict, last(&report).reference),
        (Some(Verdict::Partial), None)
    );
}

#[test]
fn shards_made_in_memory_merge_to_the_whole_run() {
    let crossbar = scenario(CROSSBAR, "loss mean_wait", &["slots=5000"]);
    let prepared = [crossbar.prepare().unwrap()];
    let shards = (1..=3).map(|number| Runner::new().run_shard(&prepared, number, 3).unwrap());
    assert_eq!(
        Shard::merge(shards).unwrap().to_string(),
        crossbar.run().unwrap().to_string()
    );
}

/// Of three units one is lost, and the others wait 0 and 1 slots. The last unit meets an empty queue.
#[test]
fn a_trace_from_memory_is_replayed() {
    let mut fifo = scenario(
        "kind = 'frame'; pattern = 'P'; capacity = 2",
        "loss mean_wait",
        &[],
    );
    fifo.set_trace("arrivals", &Trace::from_counts([3, 0, 1, 0]).unwrap())
        .unwrap();
    let facts: Vec<f64> = fifo
        .simulate()
        .unwrap()
        .rows()
        .map(|row| row.estimate.unwrap())
        .collect();
    assert_close(&facts, &[0.25, 1.0 / 3.0], 1e-15);
}

#[test]
fn the_library_renders_what_the_command_prints() {
    let toml = format!("{}[run]\nslots = 2000\n", text(CROSSBAR, "loss"));
    let folder = Folder::with(&toml);
    let report = Scenario::load(folder.path("s.toml"))
        .unwrap()
        .run()
        .unwrap();
    assert_eq!(
        report.render(Format::Csv),
        folder.output("run s.toml --format csv")
    );
}

#[test]
fn an_error_says_whether_the_input_or_the_run_is_at_fault() {
    assert_eq!(
        scenario(CROSSBAR, "loss", &["ports=0"])
            .run()
            .unwrap_err()
            .kind(),
        ErrorKind::Input
    );
    let report = scenario(CROSSBAR, "loss", &[]).solve().unwrap();
    let folder = Folder::with("");
    assert_eq!(
        report
            .save(folder.path("s.toml/below-a-file.csv"))
            .unwrap_err()
            .kind(),
        ErrorKind::Run
    );
}

/// Loses each unit with chance 0.1, and says what a slot costs.
struct Lossy(f64);

impl Model for Lossy {
    type State = ();

    fn start(&self, _: &mut Random<'_>) {}

    fn slot(&self, (): &mut (), _: u64, random: &mut Random<'_>, meter: &mut Meter<'_>) {
        let lost = random.chance(0.1);
        meter.arrive((!lost).into(), lost.into());
        meter.observe((!lost).into());
        if !lost {
            meter.depart(0);
        }
    }

    fn slot_cost(&self) -> Option<f64> {
        Some(self.0)
    }
}

/// Seed 1. The limits lie over twenty standard errors from the truth.
#[test]
fn an_experiment_has_limits_and_a_budget_that_fits_its_slot() {
    let run = |cost| {
        let experiment = Experiment::new("lossy", Lossy(cost)).set("precision", 1e-6);
        experiment
            .at_most("loss", 0.2)
            .at_least("loss", 0.2)
            .run()
            .unwrap()
    };
    let slow = run(20_000.0);
    let verdicts: Vec<_> = slow.rows().filter_map(|row| row.verdict).collect();
    assert_eq!(verdicts, [Verdict::Agree, Verdict::Disagree]);
    assert_eq!(
        last(&run(2000.0)).slots.unwrap() / last(&slow).slots.unwrap(),
        10
    );
}
