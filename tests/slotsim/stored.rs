//! What users stored with a release must open in every later one. The files in tests/fixtures never change.

use crate::support::{Folder, column, project};

fn format_1() -> Folder {
    let folder = Folder::new();
    for entry in project("tests/fixtures/format-1").read_dir().unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), folder.path(&entry.file_name().to_string_lossy())).unwrap();
    }
    folder
}

#[test]
fn a_result_of_format_1_opens_whole() {
    let folder = format_1();
    assert_eq!(folder.output("report result.json --format csv --out r.html"), folder.read("result.csv"));
    assert!(folder.read("r.html").contains("P(wait = k)"));
}

#[test]
fn shards_of_format_1_merge() {
    let folder = format_1();
    let merged = folder.output("merge shard-1.json shard-2.json --format csv");
    assert_eq!(column(&merged, "estimate"), column(&folder.read("merged.csv"), "estimate"));
}

#[test]
fn a_checkpoint_of_format_1_opens_and_goes_on() {
    let folder = format_1();
    let stored = column(&folder.read("result.csv"), "estimate");
    assert_eq!(column(&folder.output("run . --checkpoint run.checkpoint --format csv"), "estimate"), stored);
    assert_ne!(
        column(&folder.output("run . --checkpoint run.checkpoint --format csv --set precision=0.02"), "estimate"),
        stored
    );
}

#[test]
fn a_later_format_asks_for_an_upgrade() {
    let folder = format_1();
    folder.write("later.json", folder.read("result.json").replace("\"format\": 1", "\"format\": 999"));
    folder.refuses("report later.json", &["format 999", "upgrade"]);
}
