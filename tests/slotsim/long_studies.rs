//! Shards, checkpoints, signals and the Slurm script.

use crate::support::{CROSSBAR, Folder, column, numbers, text};

fn sharded(run: &str, count: usize) -> Folder {
    let rest = format!(
        "distributions = 'wait'\n[sweep]\ncapacity = [2, 4, 6]\n[run]\n{run}\n[[claim]]\nmetric = 'loss'\nat_most = 0.5"
    );
    let folder =
        Folder::with(&(text(CROSSBAR, "loss var_wait wait_quantile(0.9) mean_wait[2]") + &rest));
    for number in 1..=count {
        folder.output(&format!(
            "run s.toml --shard {number}/{count} --out shard{number}.json"
        ));
    }
    folder
}

#[test]
fn merged_shards_are_exactly_the_single_run_in_any_order() {
    for (run, count) in [
        ("slots = 3000\nreplications = 70", 5),
        ("slots = 3000", 2),
        ("precision = 0.05", 2),
        ("precision = 0.05", 4),
    ] {
        let folder = sharded(run, count);
        let backwards: Vec<String> = (1..=count)
            .rev()
            .map(|number| format!("shard{number}.json"))
            .collect();
        let whole = folder.output("run s.toml --format json");
        assert_eq!(
            folder.output(&format!("merge {} --format json", backwards.join(" "))),
            whole
        );
        assert_eq!(folder.output("merge . --format json"), whole);
    }
}

#[test]
fn a_merge_names_missing_repeated_damaged_and_foreign_shards() {
    let folder = sharded("slots = 1000", 4);
    folder.output("run s.toml --shard 3/4 --seed 2 --out other.json");
    folder.write(
        "flipped.json",
        folder
            .read("shard4.json")
            .replacen("\"lost\":", "\"lost\":1", 1),
    );
    folder.write("cut.json", &folder.read("shard4.json")[..500]);
    let faults = [
        "shard 2 is repeated",
        "other.json is foreign",
        "flipped.json: is damaged",
        "cut.json: is damaged",
        "missing: shard 3/4, 4/4",
    ];
    folder.refuses(
        "merge shard1.json shard2.json shard2.json other.json flipped.json cut.json",
        &faults,
    );
    folder.refuses("report shard1.json", &["slotsim merge"]);
}

#[test]
fn a_finished_run_is_taken_on_to_the_numbers_of_the_finer_run() {
    for model in [
        CROSSBAR,
        "kind = 'srm'; stages = 3; ports = 2; capacity = 3; arrivals = { kind = 'ibp', mean = 0.8, scv = 5 }",
        "kind = 'bulk'; rate = 0.3; service = 1; slotted = true; batch = { kind = 'poisson', mean = 2 }",
        "kind = 'crossbar'; queueing = 'voq'; scheduler = 'islip'; iterations = 2; ports = 3; arrivals = { kind = 'bernoulli', mean = 0.6 }",
    ] {
        let folder = Folder::with(&text(model, "var_wait"));
        let run = |options: &str| {
            folder.output(&format!(
                "simulate s.toml --format csv --set precision={options}"
            ))
        };
        let coarse = run("0.1 --checkpoint c");
        let fine = run("0.005 --checkpoint c");
        assert!(
            numbers(&fine, "slots") > numbers(&coarse, "slots"),
            "{model}"
        );
        assert_eq!(fine, run("0.005"));
        assert_eq!(
            run("0.1 --checkpoint c"),
            fine,
            "the finer work was not kept"
        );
    }
}

#[test]
fn a_checkpoint_of_another_scenario_is_refused_and_kept() {
    let folder = Folder::with(&text(CROSSBAR, "mean_wait"));
    folder.output("run s.toml --checkpoint c");
    let kept = folder.read("c");
    folder.refuses(
        "run s.toml --checkpoint c --set capacity=7",
        &["another scenario"],
    );
    folder.refuses("run s.toml --checkpoint c --seed 2", &["another scenario"]);
    folder.write("notes", "my own");
    folder.refuses(
        "run s.toml --checkpoint notes",
        &["not a slotsim checkpoint"],
    );
    assert_eq!(folder.read("c"), kept);
}

/// Starts a command, and returns it once the checkpoint `c` holds `word`, or it has ended.
fn run_until_checkpoint(folder: &Folder, words: &str, word: &str) -> std::process::Child {
    let mut child = folder
        .command(words)
        .stdout(std::process::Stdio::piped())
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    while !std::fs::read_to_string(folder.path("c")).is_ok_and(|text| text.contains(word))
        && child.try_wait().unwrap().is_none()
    {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    child
}

/// A run that ends before it can be killed proves nothing, so it is made longer until it does not.
#[test]
fn a_run_that_was_killed_resumes_to_the_same_numbers() {
    let rare =
        "kind = 'frame'; pattern = 'P'; capacity = 40; arrivals = { kind = 'poisson', mean = 0.8 }";
    let plain =
        |length: f64| text(CROSSBAR, "loss var_wait") + &format!("[run]\nslots = {}", 6e6 * length);
    let split = |length: f64| {
        text(rare, "loss")
            + &format!(
                "[run]\nsplitting = 'always'\nbudget = 1e12\nprecision = {}",
                0.01 / length.sqrt()
            )
    };
    for (scenario, word) in [
        (&plain as &dyn Fn(f64) -> String, "groups"),
        (&split, "members"),
    ] {
        let killed_midway = |length: f64| {
            let folder = Folder::with(&scenario(length));
            let mut child =
                run_until_checkpoint(&folder, "run s.toml --checkpoint c --threads 1", word);
            child.kill().unwrap();
            child.wait().unwrap();
            let at_the_kill = folder.read("c");
            let resumed = folder.output("run s.toml --checkpoint c --format csv");
            (folder.read("c") != at_the_kill).then_some((folder, resumed))
        };
        let (folder, resumed) = [1.0, 4.0, 16.0]
            .into_iter()
            .find_map(killed_midway)
            .expect("every run ended before the kill");
        assert_eq!(resumed, folder.output("run s.toml --format csv"));
    }
}

#[cfg(unix)]
#[test]
fn a_signal_keeps_what_is_finished_and_marks_the_rest() {
    for signal in ["INT", "TERM"] {
        // The first point meets any precision at once, since it never queues; the second never ends.
        let folder = Folder::with(
            &(text(CROSSBAR, "mean_wait")
                + "[sweep]\nports = [1, 4]\n[run]\nprecision = 1e-9\nbudget = 1e15"),
        );
        let child = run_until_checkpoint(
            &folder,
            "run s.toml --checkpoint c --threads 1 --format csv --out r.json",
            "groups",
        );
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap();
        let done = child.wait_with_output().unwrap();
        assert_eq!(done.status.code(), Some(2));
        assert_eq!(
            column(&String::from_utf8_lossy(&done.stdout), "verdict"),
            ["agree", "partial"]
        );
        assert!(folder.read("r.json").contains("\"partial\": true"));
    }
}

#[cfg(unix)]
#[test]
fn the_printed_slurm_script_keeps_odd_names_as_text() {
    let folder = Folder::new();
    let name = "it's \"a\" $(touch pwned)\n`touch pwned`.toml";
    folder.write(name, text(CROSSBAR, "loss") + "[run]\nslots = 1000");
    let printed = folder
        .command("submit --print --shards 2 --dir out --set")
        .args(["title=a'; touch pwned; '", name])
        .output()
        .unwrap();
    folder.write("job.sh", &printed.stdout);
    assert!(folder.read("job.sh").contains("#SBATCH --array=1-2"));
    for task in ["1", "2"] {
        let mut shell = std::process::Command::new("sh");
        assert!(
            shell
                .arg("job.sh")
                .current_dir(folder.path(""))
                .env("SLURM_ARRAY_TASK_ID", task)
                .status()
                .unwrap()
                .success()
        );
    }
    assert!(
        folder.output("merge out").starts_with("a'; touch pwned; '")
            && !folder.path("pwned").exists()
    );
}
