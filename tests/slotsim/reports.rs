//! HTML, SVG, JUnit and CSV.

use crate::support::{CROSSBAR, Folder, column, text};

const HOSTILE: &str = "=<script>alert(1)</script>&";
const OUTPUTS: &str = "--out r.html --out r.svg --out r.xml --out r.csv";

fn hostile_run() -> Folder {
    let rest = format!(
        "distributions = ['content', 'wait']\n[sweep]\ncase = [{{ name = '{HOSTILE}', ports = 2 }}, {{ name = \"\\u001b[2J\", ports = 3 }}]\ncapacity = [2, 4, 8]\n\
        [run]\nslots = 2e4\n[[claim]]\nname = '{HOSTILE}'\nmetric = 'loss'\nvalue = 0.5"
    );
    let folder = Folder::with(&format!(
        "title = '{HOSTILE}'\n{}{rest}",
        text(CROSSBAR, "loss mean_wait")
    ));
    let ran = folder.run(&format!("run s.toml {OUTPUTS} --out r.json"));
    assert!(
        ran.status == 1 && !ran.out.contains('\u{1b}'),
        "{}",
        ran.err
    );
    folder
}

#[test]
fn a_users_text_stays_text() {
    let folder = hostile_run();
    for name in ["r.html", "r.svg", "r.xml"] {
        let markup = folder.read(name);
        assert!(
            markup.contains("&lt;script&gt;")
                && !markup.contains("<script")
                && !markup.contains('\u{1b}'),
            "{name}"
        );
    }
    let csv = folder.read("r.csv");
    assert_eq!(
        [&column(&csv, "case")[0], &column(&csv, "method")[1]],
        [&format!("'{HOSTILE}"); 2]
    );
}

#[test]
fn the_page_leads_with_what_disagrees_and_ends_with_how_to_repeat_it() {
    let page = hostile_run().read("r.html");
    let order = [
        "Something disagrees",
        "What disagrees",
        "<svg",
        "class=\"disagreement\"",
        "P(wait = k)",
        "Table of",
        "Scenario",
        "slotsim run s.toml",
    ];
    assert!(order.map(|part| page.find(part).unwrap()).is_sorted());
}

#[test]
fn junit_has_a_case_for_each_comparison_with_the_numbers_in_its_failures() {
    let xml = hostile_run().read("r.xml");
    assert_eq!(
        [
            xml.matches("<testcase").count(),
            xml.matches("<failure").count()
        ],
        [18, 6]
    );
    assert!(xml.contains("disagree: reference 0.5, estimate 0."));
}

#[test]
fn a_saved_result_renders_the_same_again() {
    let folder = hostile_run();
    std::fs::remove_file(folder.path("s.toml")).unwrap();
    assert_eq!(
        folder
            .run(&format!(
                "report r.json {} --out again.json",
                OUTPUTS.replace("r.", "again.")
            ))
            .status,
        1
    );
    for ending in ["html", "svg", "xml", "csv", "json"] {
        assert_eq!(
            folder.read(&format!("r.{ending}")),
            folder.read(&format!("again.{ending}")),
            "{ending}"
        );
    }
}

#[test]
fn the_report_table_chooses_the_axis_and_the_series() {
    let folder = Folder::with(
        &(text(CROSSBAR, "loss")
            + "[sweep]\nports = [2, 3]\ncapacity = [2, 4, 8]\n'arrivals.mean' = [0.5, 0.8]"),
    );
    folder.output("solve s.toml --set x=ports --set series=capacity --out r.svg");
    let image = folder.read("r.svg");
    assert_eq!(
        [">ports<", ">capacity = 8<", ">arrivals.mean = 0.5<"]
            .map(|text| image.matches(text).count()),
        [2, 2, 1]
    );
}

#[test]
fn a_path_that_cannot_be_written_is_found_before_the_run() {
    let folder = Folder::with(&(text(CROSSBAR, "loss") + "[run]\nslots = 1e14"));
    folder.refuses(
        "run s.toml --out nowhere/r.html",
        &["nowhere/r.html", "folder does not exist"],
    );
    folder.refuses("run s.toml --out r.pdf", &[".html"]);
}
