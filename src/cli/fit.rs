//! `fit`: a trace's statistics as comments, and fitted sources as scenario text.

use super::arguments;
use crate::error::{Error, Result};
use crate::model::{Law, Source, Trace};
use crate::report::plain;
use crate::scenario::{Contains, TraceFormat, read_trace};
use crate::stats::Fit;
use crate::words::rounded;

pub(super) fn fit(arguments: arguments::Fit) -> Result<String> {
    let arguments::Fit { trace: path, mut format } = arguments;
    let blame =
        |key: &str, help: String| Error::new(format!("the trace needs a valid `--{}`: {help}", key.replace('_', "-")));
    let is_counts = *format.contains.get_or_insert(Contains::Times) == Contains::Counts;
    if format.slot.is_none() && !is_counts {
        let fine = read_trace(&path, &TraceFormat { slot: Some("1us".into()), ..format.clone() }, &blame)?;
        format.slot = Some(round_slot(0.5e-6 / fine.rate()));
    }
    let trace = read_trace(&path, &format, &blame)?;
    Ok(describe(&trace, format.slot.as_deref().filter(|_| !is_counts)))
}

/// The longest of 1, 2 and 5 times a power of ten that is at most `seconds`, and at least a microsecond.
fn round_slot(seconds: f64) -> String {
    let micros = (seconds * 1e6).max(1.0);
    let power = 10_f64.powf(micros.log10().floor());
    let slot = [5.0, 2.0].into_iter().map(|digit| digit * power).find(|&slot| slot <= micros).unwrap_or(power);
    let (unit, size) = [("s", 1e6), ("ms", 1e3)].into_iter().find(|&(_, size)| slot >= size).unwrap_or(("us", 1.0));
    format!("{}{unit}", slot / size)
}

fn describe(trace: &Trace, slot: Option<&str>) -> String {
    let fit = Fit::of(trace);
    let by_scale = |pairs: &[(u64, f64)], every: usize| {
        pairs
            .iter()
            .step_by(every)
            .map(|&(scale, value)| format!("{scale}: {}", rounded(value, 3)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let slot = slot.map(|slot| format!(" of {slot}")).unwrap_or_default();
    let statistics = [
        format!("{}: {} units in {} slots{slot}", trace.file, trace.units, trace.slots),
        format!("rate: {} units a slot", rounded(trace.rate(), 6)),
        format!("scv of the slots between units: {}", rounded(fit.scv, 6)),
        format!(
            "bursts (runs of slots with arrivals): mean {}, longest {}; idle between them: mean {}",
            rounded(fit.bursts.0, 4),
            fit.bursts.1,
            rounded(fit.mean_idle, 4)
        ),
        format!("autocorrelation of the counts, by lag: {}", by_scale(&fit.autocorrelation, 1)),
        format!("variance over mean of the counts, by block length: {}", by_scale(&fit.dispersion, 2)),
    ];
    let mut text: String = statistics.iter().map(|line| format!("# {}\n", plain(line).replace('\n', " "))).collect();
    text += "#\n# Paste one of these into [model].\n";
    for (kind, source) in &fit.sources {
        text += &match source {
            Ok(Source::Memoryless(law)) => format!("\n# The counts, with no memory\narrivals = {}\n", table(law)),
            Ok(Source::Markov(chain)) => {
                let rows: String = chain.transitions.iter().map(|row| format!("    {},\n", list(row))).collect();
                let states: String = chain.states.iter().map(|law| format!("    {},\n", table(law))).collect();
                format!(
                    "\n# The counts, and their bursts over all time scales\narrivals = {{ kind = \"markov\", transitions = [\n{rows}], states = [\n{states}] }}\n"
                )
            }
            Ok(_) => format!(
                "\n# The rate and the scv\narrivals = {{ kind = \"ibp\", mean = {}, scv = {} }}\n",
                rounded(trace.rate(), 12),
                rounded(fit.scv, 12)
            ),
            Err(why) => format!("\n# No {kind} source fits: {why}\n"),
        };
    }
    text
}

fn list(chances: &[f64]) -> String {
    format!("[{}]", chances.iter().map(|&chance| rounded(chance, 10)).collect::<Vec<_>>().join(", "))
}

fn table(law: &Law) -> String {
    format!("{{ kind = \"table\", pmf = {} }}", list(&law.pmf().map(|pmf| pmf.p).unwrap_or_default()))
}
