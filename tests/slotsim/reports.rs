//! HTML, SVG, JUnit and CSV.

use crate::support::{CROSSBAR, Folder, assert_close, column, numbers, scenario, text};

const HOSTILE: &str = "=<script>alert(1)</script>&";
const OUTPUTS: &str = "--out r.html --out r.svg --out r.xml --out r.csv --out r.tex --out r.md";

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
    assert!(
        folder
            .read("r.md")
            .contains(r"=\<script\>alert(1)\</script\>\&")
    );
    assert!(folder.read("r.tex").contains(r"\caption{=\ensuremath{<}script\ensuremath{>}alert(1)\ensuremath{<}/script\ensuremath{>}\&;"));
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
    for ending in ["html", "svg", "xml", "csv", "json", "tex", "md"] {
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
        [">Ports<", ">capacity = 8<", ">load = 0.5<"].map(|text| image.matches(text).count()),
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

/// At load 0.9999 the queue takes some 1e8 slots to settle, which is more than the pilot run has.
#[test]
fn an_unsettled_point_is_marked_in_every_rendering_and_counted() {
    let model = "kind = 'polling'; ports = 8; capacity = 400; arrivals = { kind = 'bernoulli', mean = 0.5 }";
    let folder = Folder::with(
        &(text(model, "mean_delay")
            + "methods = 'urn'\n[sweep]\n'arrivals.mean' = [0.5, 0.9999]\n[run]\nslots = 1e4"),
    );
    let table = folder.output(&format!("run s.toml {OUTPUTS}"));
    assert!(
        table.matches(" ?").count() == 2
            && table.contains("not all is settled")
            && table.contains("1 estimate in doubt"),
        "{table}"
    );
    assert_eq!(
        ["estimator", "bound", "doubt"].map(|name| column(&folder.read("r.csv"), name)),
        [["plain"; 2], ["false"; 2], ["false", "true"]]
    );
    for ending in ["html", "svg", "xml", "tex", "md"] {
        assert!(
            folder.read(&format!("r.{ending}")).contains("in doubt"),
            "{ending}"
        );
    }
}

#[test]
fn the_closing_line_claims_only_what_was_compared() {
    let summary = |model: &str| scenario(model, "mean_wait", &[]).run().unwrap().summary();
    assert!(summary(CROSSBAR).starts_with("Every comparison agrees"));
    let long_frame = summary(
        "kind = 'frame'; pattern = '200P 200L'; arrivals = { kind = 'poisson', mean = 0.05 }",
    );
    assert!(
        long_frame.starts_with("The exact values agree") && long_frame.contains("times off"),
        "{long_frame}"
    );
    assert!(summary("kind = 'polling'; ports = 8; capacity = 8; arrivals = { kind = 'bernoulli', mean = 0.5 }").starts_with("Nothing exact or claimed"));
}

#[test]
fn axes_have_words_and_units_unless_the_report_sets_its_own() {
    let charts = |changes: &[&str]| {
        scenario(
            CROSSBAR,
            "mean_delay wait_tail(2)[1]",
            &[&["sweep.arrivals.mean=[0.5, 0.8]"], changes].concat(),
        )
        .solve()
        .unwrap()
        .charts()
    };
    let usual = charts(&[]);
    assert_eq!(
        [&usual[0].x_label, &usual[0].y_label, &usual[1].y_label],
        [
            "Load (cells per slot)",
            "Mean delay (slots)",
            "P(wait > 2 slots), port 1"
        ]
    );
    assert_eq!(
        [usual[0].x_is_log, usual[0].y_is_log, usual[1].y_is_log],
        [false, false, true]
    );
    let own = charts(&[
        "x_label=ρ",
        "y_label={ mean_delay = 'D' }",
        "x_scale=log",
        "y_scale={ mean_delay = 'log', 'wait_tail(2)[1]' = 'linear' }",
    ]);
    assert_eq!(
        [&own[0].x_label, &own[0].y_label, &own[1].y_label],
        ["ρ", "D", &usual[1].y_label]
    );
    assert_eq!(
        [own[0].x_is_log, own[0].y_is_log, own[1].y_is_log],
        [true, true, false]
    );
    Folder::with(&text(CROSSBAR, "loss"))
        .refuses("check s.toml --set y_label.los=L", &["did you mean `loss`"]);
}

#[test]
fn a_plot_of_errors_has_each_reference_inside_the_interval() {
    let report = scenario(CROSSBAR, "loss", &["errors=true"]).run().unwrap();
    let row = report.rows().next().unwrap();
    let errors = &report.charts()[1].series[0];
    let percent = |value: Option<f64>| 100.0 * (value.unwrap() / row.estimate.unwrap() - 1.0);
    assert_close(
        &[
            errors.lines[0].points[0].1.unwrap(),
            errors.band[0].low,
            errors.band[0].high,
        ],
        &[row.reference, row.ci_low, row.ci_high].map(percent),
        1e-9,
    );
    assert!(
        report
            .render(slotsim::Format::Html)
            .contains("Error against the simulation (%)")
    );
}

/// With two ports at load 0.5, an output is empty in half of the slots.
#[test]
fn distributions_are_written_as_csv() {
    let folder = Folder::with(&text(
        "kind = 'crossbar'; ports = 2; arrivals = { kind = 'bernoulli', mean = 0.5 }",
        "mean_wait",
    ));
    folder.output("run s.toml --distributions d.csv");
    let csv = folder.read("d.csv");
    assert!(
        csv.starts_with("scenario,point,distribution,k,simulated,exact\ns,1,content,0,")
            && csv.contains("s,1,wait,0,")
    );
    let first: String = csv
        .lines()
        .take(2)
        .map(|line| format!("{line}\n"))
        .collect();
    assert_close(
        &[numbers(&first, "simulated")[0], numbers(&first, "exact")[0]],
        &[0.5; 2],
        0.01,
    );
    folder.output("run s.toml --out r.json");
    folder.refuses(
        "report r.json --distributions d.csv",
        &["holds no distribution"],
    );
}

#[test]
fn the_table_shows_the_chosen_methods_folds_its_notes_and_puts_a_lone_claim_beside_its_estimate() {
    let polling = Folder::with(&text(
        "kind = 'polling'; ports = 3; capacity = 3; arrivals = { kind = 'bernoulli', mean = 0.5 }",
        "loss",
    ));
    assert_eq!(
        column(
            &polling.output("solve s.toml --set methods=['exact','tagged'] --format csv"),
            "method"
        ),
        ["chain", "tagged"]
    );
    polling.refuses(
        "solve s.toml --set methods=taged",
        &["did you mean `tagged`"],
    );

    let changes = [
        "sweep.capacity=[100, 200, 300]",
        "slots=1000",
        "claim={ metric = 'mean_wait', at_most = 9 }",
    ];
    let table = scenario(CROSSBAR, "mean_wait loss content_tail(90)", &changes)
        .simulate()
        .unwrap()
        .to_string();
    assert_eq!(table.matches("no event was seen").count(), 1, "{table}");
    assert_eq!(
        table
            .lines()
            .filter(|line| line.contains("mean_wait") && line.contains("≤ 9"))
            .count(),
        3,
        "{table}"
    );
}
