//! Nothing of the user's is written over.
#![cfg(unix)]

use std::os::unix::fs::{PermissionsExt, symlink};

use slotsim::Scenario;

use crate::support::{CROSSBAR, Folder, text};

const TABLE: &str = "value\n1.2\n";

fn folder() -> Folder {
    let folder = Folder::with(
        &(text(CROSSBAR, "mean_wait")
            + "[[claim]]\nmetric = 'mean_wait'\ntable = 'waits.csv'\ntolerance = 0.5\n"),
    );
    folder.write("waits.csv", TABLE);
    folder
}

#[test]
fn an_input_or_another_output_is_not_replaced_by_whatever_path() {
    let folder = folder();
    symlink("waits.csv", folder.path("link.csv")).unwrap();
    symlink("later.json", folder.path("dangling.json")).unwrap();
    symlink(".", folder.path("here")).unwrap();
    std::fs::hard_link(folder.path("waits.csv"), folder.path("hard.csv")).unwrap();
    folder.output("solve s.toml --out r.json");
    folder.output("solve s.toml --shard 1/1 --out shard-1.json");
    for command in [
        "run s.toml --out waits.csv",
        "run . --out link.csv",
        "solve s.toml --out hard.csv",
        "size s.toml --vary capacity --out here/waits.csv",
        "sample s.toml --out ./waits.csv",
        "submit s.toml --print --out waits.csv",
        "run s.toml --checkpoint ./c.json --out c.json",
        "run s.toml --checkpoint s.toml",
        "run s.toml --out later.json --out dangling.json",
        "report r.json --out here/r.json",
        "merge . --out shard-1.json",
    ] {
        folder.refuses(command, &["is the same file as"]);
    }
    assert!(
        Scenario::load(folder.path("s.toml"))
            .unwrap()
            .solve()
            .unwrap()
            .save(folder.path("link.csv"))
            .is_err()
    );
    assert_eq!(folder.read("waits.csv"), TABLE);
}

#[test]
fn overwriting_keeps_the_mode_and_a_dangling_link_is_followed() {
    let folder = folder();
    folder.write("private.csv", "");
    std::fs::set_permissions(folder.path("private.csv"), PermissionsExt::from_mode(0o600)).unwrap();
    symlink("target.csv", folder.path("link.csv")).unwrap();
    folder.output("solve s.toml --out private.csv --out link.csv");
    assert_eq!(
        folder
            .path("private.csv")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o600
    );
    assert!(
        folder.path("link.csv").is_symlink()
            && folder.read("target.csv") == folder.read("private.csv")
    );
}
