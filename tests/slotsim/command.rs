//! The command as a whole.

use std::process::Stdio;

use crate::support::{CROSSBAR, Folder, column, text};

const KINDS: [&str; 9] = [
    "queue",
    "custom",
    "crossbar",
    "batch-queue",
    "frame",
    "two-output",
    "bulk",
    "polling",
    "srm",
];

#[test]
fn every_template_gives_the_same_numbers_for_any_thread_count_and_vector_width() {
    let folder = Folder::new();
    for kind in KINDS {
        folder.write("s.toml", folder.output(&format!("new {kind}")));
        for metrics in [
            "",
            " --set metrics=mean_wait",
            " --set metrics=var_content[1]",
            " --set metrics=var_content",
        ] {
            let run = |options: &str| {
                folder.run(&format!(
                    "simulate s.toml --set slots=3000 --format csv{metrics} {options}"
                ))
            };
            let wanted = run("--threads 1");
            assert!(
                wanted.status == 0
                    || (wanted.err.contains("does not apply") && metrics.contains("var")),
                "{}",
                wanted.err
            );
            for options in [
                "--threads 3",
                "--vector portable",
                "--vector avx2",
                "--vector avx512",
                "--vector neon",
            ] {
                let ran = run(options);
                assert!(
                    ran.out == wanted.out || ran.err.contains("lacks"),
                    "{kind}{metrics} {options}"
                );
            }
            assert!(wanted.status != 0 || run("--seed 2").out != wanted.out);
        }
    }
}

#[test]
fn a_points_numbers_do_not_depend_on_the_rest_of_its_sweep() {
    let folder = Folder::with(
        &(text(CROSSBAR, "loss") + "[sweep]\ncapacity = [2, 3, 4]\n[run]\nslots = 2000"),
    );
    let estimates = |options: &str| {
        column(
            &folder.output(&format!("run s.toml --format csv{options}")),
            "estimate",
        )
    };
    assert_eq!(estimates(" --set capacity=3"), estimates("")[1..2]);
}

#[test]
fn the_csv_has_the_promised_columns_and_a_folder_stands_for_its_scenarios() {
    let folder = Folder::with(&(text(CROSSBAR, "loss") + "[sweep]\nports = [2, 3]"));
    std::fs::create_dir(folder.path("more")).unwrap();
    folder.write("more/t.toml", text(CROSSBAR, "loss"));
    let ran = folder.run("solve . --format csv");
    let header = "scenario,point,ports,metric,method,basis,reference,estimate,ci_low,ci_high,rel_error,verdict,replications,slots,estimator,bound,doubt";
    assert_eq!(
        (ran.out.lines().next().unwrap(), ran.err.as_str()),
        (header, "")
    );
    assert_eq!(
        [column(&ran.out, "scenario"), column(&ran.out, "ports")],
        [["more/t", "s", "s"], ["", "2", "3"]]
    );
}

#[test]
fn the_json_carries_its_format_version_seed_and_resolved_model() {
    let json: serde_json::Value = serde_json::from_str(
        &Folder::with(&text(CROSSBAR, "loss")).output("solve s.toml --seed 7 --format json"),
    )
    .unwrap();
    let scenario = &json["scenarios"][0];
    let found = serde_json::json!([
        json["format"],
        json["version"],
        scenario["run"]["seed"],
        scenario["points"][0]["model"]["queueing"]
    ]);
    assert_eq!(
        found,
        serde_json::json!([1, env!("CARGO_PKG_VERSION"), 7, "output"])
    );
}

#[test]
fn the_helpers_print_what_they_name() {
    let folder = Folder::new();
    assert!(folder.output("completions bash").contains("--checkpoint"));
    assert!(folder.output("man").contains("SLOTSIM SIZE"));
    assert!(folder.output("--help").contains("Examples:"));
    let schema: serde_json::Value = serde_json::from_str(&folder.output("schema")).unwrap();
    assert_eq!(
        schema["definitions"]["model"]["oneOf"]
            .as_array()
            .unwrap()
            .len(),
        KINDS.len()
    );
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let done = Folder::new()
        .command("new crossbar")
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!((done.status.code(), done.stderr.len()), (Some(0), 0));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_that_spares_the_other_outputs() {
    let folder = Folder::with(&text(CROSSBAR, "loss"));
    let done = folder
        .command("solve s.toml --out r.csv")
        .stdout(std::fs::File::create("/dev/full").unwrap())
        .output()
        .unwrap();
    assert_eq!(done.status.code(), Some(2));
    assert!(
        String::from_utf8_lossy(&done.stderr).contains("cannot be written")
            && folder.read("r.csv").contains("loss")
    );
}
