//! `submit` against a stand-in for sbatch that keeps what it is given. scripts/slurm_test tries the real one.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::support::{CROSSBAR, Folder, column, text};

/// As the manual has it: `--quiet` prints no number, `--test-only` only a forecast, and `--wait` ends with the job's status.
const SBATCH: &str = r#"#!/bin/sh
job=$(ls "$CALLS" | grep -c '^call')
echo "$*" >"$CALLS/call$job"
cat >"$CALLS/script$job"
case "$*" in *--test-only*) echo "sbatch: Job 7 to start at noon" >&2; exit 0 ;; *--quiet*) exit 0 ;; esac
case "$*" in *-M*|*--clusters*) echo "1$job;west" ;; *) echo "1$job" ;; esac
case "$*" in *--wait*|*-W*) exit 2 ;; esac
"#;

fn cluster() -> Folder {
    let folder = Folder::with(
        &(text(CROSSBAR, "mean_wait") + "[sweep]\nports = [2, 3]\n[run]\nprecision = 0.1"),
    );
    folder.write("sbatch", SBATCH);
    std::fs::set_permissions(folder.path("sbatch"), PermissionsExt::from_mode(0o755)).unwrap();
    folder
}

/// The exit status, and all that was printed.
fn submit(folder: &Folder, words: &str) -> (i32, String) {
    let path = format!(
        "{}:{}",
        folder.path("").display(),
        std::env::var("PATH").unwrap()
    );
    let done = folder
        .command(format!("submit s.toml {words}").trim())
        .env("PATH", path)
        .env("CALLS", folder.path(""))
        .output()
        .unwrap();
    (
        done.status.code().unwrap(),
        String::from_utf8([done.stdout, done.stderr].concat()).unwrap(),
    )
}

fn run_tasks(folder: &Folder, script: &str) {
    for task in ["1", "2"] {
        assert!(
            Command::new("sh")
                .arg(folder.path(script))
                .env("SLURM_ARRAY_TASK_ID", task)
                .status()
                .unwrap()
                .success()
        );
    }
}

#[test]
fn each_job_gets_the_options_that_suit_it() {
    let folder = cluster();
    assert_eq!(
        submit(
            &folder,
            "-- --quiet --array 1-2%1 -M east,west --exclusive --time 5"
        ),
        (0, String::new())
    );
    let [array, merge] = ["call0", "call1"].map(|name| folder.read(name));
    assert!(
        array.ends_with("-M east,west --exclusive --time 5\n") && !array.contains("--array"),
        "{array}"
    );
    assert!(
        merge.ends_with("--time 5 --output=merge.log --dependency=afterany:10 --clusters=west\n"),
        "{merge}"
    );
    assert!(
        !merge.contains("--array") && !merge.contains("east") && !merge.contains("--exclusive"),
        "{merge}"
    );
    assert!(
        folder.read("script0").contains("--array=1-2%1")
            && folder.read("script0").contains("SLURM_CPUS_ON_NODE")
    );
    assert!(submit(&folder, "-- --array=0-7").1.contains("1 to N"));
}

#[test]
fn waiting_is_for_the_merge_and_a_test_submits_nothing() {
    let folder = cluster();
    let (status, said) = submit(&folder, "-- --test-only");
    assert!(
        status == 0 && said.contains("to start at noon") && !folder.path("call1").exists(),
        "{said}"
    );
    let (status, said) = submit(&folder, "-- -QW");
    assert!(
        status == 2 && said.contains("merge.log") && !said.contains("refused"),
        "{said}"
    );
    assert!(!folder.read("call1").contains("-W") && folder.read("call2").contains("-W"));
}

#[test]
fn a_printed_script_has_the_options_and_a_finished_study_can_be_refined() {
    let folder = cluster();
    assert!(
        submit(&folder, "--print -- --partition short --time=5")
            .1
            .contains("#SBATCH --partition short\n#SBATCH --time=5\n")
    );
    submit(&folder, "");
    run_tasks(&folder, "script0");
    assert_eq!(folder.output("submit s.toml --print --missing"), "");

    assert!(submit(&folder, "--seed 2").1.contains("another scenario"));
    assert!(
        submit(&folder, "--missing --set precision=0.005")
            .1
            .contains("Submitted 2 shards")
    );
    folder.refuses("merge s.shards", &["no shard"]);
    run_tasks(&folder, "script2");
    let [merged, direct] = ["merge s.shards", "run s.toml --set precision=0.005"]
        .map(|command| folder.output(&format!("{command} --format csv")));
    assert_eq!(column(&merged, "estimate"), column(&direct, "estimate"));
}
