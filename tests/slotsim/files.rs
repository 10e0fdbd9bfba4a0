//! Scenarios and claim tables as people save and type them give the clean file's result.

use crate::support::{Folder, column};

const SCENARIO: &str = "title = \"Débit\"\n[model]\nkind = \"frame\"\npattern = \"PL\"\ncapacity = 32\narrivals = { kind = \"poisson\", mean = 0.4 }\n\
    [sweep]\n\"arrivals.mean\" = [0.2, 0.4]\n[report]\nmetrics = [\"mean_wait\"]\n[[claim]]\nmetric = \"mean_wait\"\ntable = \"t.csv\"\ntolerance = 0.01\n";
const TABLE: &str = "arrivals.mean,value\n0.2,1.17\n0.4,4.50\n";

pub(crate) fn encodings(text: &str) -> Vec<Vec<u8>> {
    let wide = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    vec![
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        text.chars().map(|letter| letter as u8).collect(),
        wide("\u{feff}", u16::to_le_bytes),
        wide("\u{feff}", u16::to_be_bytes),
        wide("", u16::to_le_bytes),
    ]
}

fn clean() -> (Folder, String) {
    let folder = Folder::with(SCENARIO);
    folder.write("t.csv", TABLE);
    let out = folder.output("solve s.toml");
    assert!(out.contains("Débit") && out.contains("2 agree"), "{out}");
    (folder, out)
}

#[test]
fn a_scenario_reads_the_same_however_it_was_saved_or_typed() {
    let (folder, wanted) = clean();
    let typed = [
        ("\"frame\"", "\"Frame\""),
        ("PL", "1p l"),
        ("32", "32.0"),
        ("32", "3.2e1"),
        ("[model]", "[Model]"),
        ("mean_wait", "Mean_Wait"),
        ("\"arrivals.mean\"", "Arrivals.mean"),
    ];
    for bytes in encodings(SCENARIO)
        .into_iter()
        .chain(typed.map(|(clean, typed)| SCENARIO.replace(clean, typed).into()))
    {
        folder.write("s.toml", &bytes);
        assert_eq!(
            folder.output("solve s.toml"),
            wanted,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let figures = |out: &str| {
        out.lines()
            .filter(|line| !line.contains("header in line"))
            .collect::<String>()
    };
    let (folder, wanted) = clean();
    let typed = [
        "arrivals.mean;value\n0,2;1,17\n0,4;4,50\n",
        "arrivals.mean,value\n-,-\n0.2,1.17\n0.4,4.50\n",
        "arrivals.mean [-],value (slots)\n0.2,1.17\n0.4,4.50\n",
        "sep=;\nMy results, final\n\n\"Arrivals.Mean\";\"Mean_Wait\";remark\n0,2;1,17;x\n;;\n0,40;4,50E0;\n\n",
        "arrivals.mean\tvalue\n0.2\t1.17\n0.4\t4.50\n",
        "% arrivals.mean   w\n   2.0000000e-01   1.1700000e+00\n   4.0000000e-01   4.5000000e+00\n",
        "value , arrivals.mean,\n\"1,17\",\"0,2\",\n\"4,50\",\"0,4\",\n",
    ];
    for bytes in encodings(TABLE).into_iter().chain(typed.map(Vec::from)) {
        folder.write("t.csv", &bytes);
        assert_eq!(
            figures(&folder.output("solve s.toml")),
            figures(&wanted),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn an_ambiguous_table_names_its_line_and_its_cause() {
    let (folder, _) = clean();
    for (row, phrase) in [
        ("0,2,1,17", "decimal commas"),
        ("0.2,63%", "percentage"),
        ("0.2,#N/A", "not a plain number"),
        ("0.2", "fewer cells"),
    ] {
        folder.write("t.csv", format!("arrivals.mean,value\n{row}\n"));
        folder.refuses("solve s.toml", &["t.csv: line 2", phrase]);
    }
}

#[test]
fn a_word_where_a_swept_number_belongs_is_refused() {
    let (folder, _) = clean();
    folder.write("t.csv", TABLE.replace("0.2,", "n/a,"));
    folder.refuses("solve s.toml", &["line 2", "`n/a` for a swept number"]);
}

#[test]
fn ranges_and_named_cases_give_the_values_that_were_meant() {
    let (folder, _) = clean();
    let sweep = "'arrivals.mean' = { from = 0.1, to = 0.3, step = 0.1 }\nsize = [{ name = 'small', capacity = 1, pattern = 'P' }]";
    folder.write(
        "s.toml",
        SCENARIO
            .replace("\"arrivals.mean\" = [0.2, 0.4]", sweep)
            .split("[[claim]]")
            .next()
            .unwrap(),
    );
    let out = folder.output("solve s.toml --format csv");
    assert_eq!(
        [
            column(&out, "arrivals.mean"),
            column(&out, "size"),
            column(&out, "reference")
        ],
        [["0.1", "0.2", "0.3"], ["small"; 3], ["0"; 3]]
    );
}
