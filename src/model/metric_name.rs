//! A metric as a scenario writes it, such as `content_tail(8)[2]`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::metric::{Metric, Quantity};
use crate::support::words::suggest;

pub(crate) const PARTS_ARE_NUMBERED: &str =
    "parts are whole numbers counted from 1, as in mean_content[1]";

const PLAIN: [(&str, Quantity); 15] = [
    ("loss", Quantity::Loss),
    ("batch_loss", Quantity::BatchLoss),
    ("throughput", Quantity::Throughput),
    ("offered", Quantity::Offered),
    ("p_empty", Quantity::PEmpty),
    ("mean_content", Quantity::MeanContent),
    ("var_content", Quantity::VarContent),
    ("mean_wait", Quantity::MeanWait),
    ("var_wait", Quantity::VarWait),
    ("mean_delay", Quantity::MeanDelay),
    ("var_delay", Quantity::VarDelay),
    ("mean_busy_period", Quantity::MeanBusyPeriod),
    (
        "mean_content_at_departure",
        Quantity::MeanContentAtDeparture,
    ),
    ("mean_interdeparture", Quantity::MeanInterdeparture),
    ("mean_virtual_busy_period", Quantity::MeanVirtualBusyPeriod),
];
const WITH_ARGUMENT: [&str; 6] = [
    "content_tail",
    "wait_tail",
    "delay_tail",
    "content_quantile",
    "wait_quantile",
    "delay_quantile",
];
/// Words that the literature has for our metrics, each with what to write. The first that a name contains counts.
const OTHER_WORDS: [(&[&str], &str); 6] = [
    (
        &["length", "backlog", "occupancy", "number", "size"],
        "did you mean `mean_content`? The content counts the units in service too; it also has `var_content`, `content_tail(k)` and `content_quantile(q)`",
    ),
    (
        &["sojourn", "response", "latency", "system_time"],
        "did you mean `mean_delay`? The delay includes a unit's own service; it also has `var_delay`, `delay_tail(k)` and `delay_quantile(q)`",
    ),
    (
        &["deadline", "violation"],
        "did you mean `delay_tail(k)`, the chance of a delay above k?",
    ),
    (&["block", "drop", "overflow"], "did you mean `loss`?"),
    (
        &["utili", "idle"],
        "did you mean `p_empty`? A single server is busy for the rest of the time",
    ),
    (
        &["load", "arrival"],
        "did you mean `offered`, the units that arrive in a slot?",
    ),
];
const MOST_LEVEL: f64 = 1e15;
/// What 128 bits hold.
const MOST_DIGITS: usize = 38;

/// What stands between the square brackets.
#[derive(Clone, Debug, PartialEq)]
enum Part {
    /// Counted from 0 here, from 1 in text.
    Number(usize),
    /// Only the system knows which part this is, and it may differ from one point of a sweep to the next.
    Name(String),
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct MetricName {
    pub(crate) quantity: Quantity,
    part: Option<Part>,
    label: String,
}

impl MetricName {
    /// What stands between its square brackets, or the name of its variable.
    pub(crate) fn part_label(&self) -> Option<String> {
        self.part.as_ref().map(|part| match part {
            Part::Number(index) => (index + 1).to_string(),
            Part::Name(name) => name.clone(),
        })
    }

    /// `part_named` gives the index of a part that has a name.
    pub(crate) fn resolve(
        &self,
        part_named: impl FnOnce(&str) -> Result<usize, String>,
    ) -> Result<Metric, String> {
        let part = match &self.part {
            None => None,
            Some(Part::Number(index)) => Some(*index),
            Some(Part::Name(name)) => match part_named(name) {
                Err(why) if why == PARTS_ARE_NUMBERED && self.quantity.is_of_variable() => {
                    return Err("only a `custom` model has variables; write mean_content, wait_tail(8) or the like".into());
                }
                part => Some(part?),
            },
        };
        Ok(Metric {
            quantity: self.quantity,
            part,
            label: self.label.clone(),
        })
    }

    pub(crate) fn has_numbered_part(&self) -> bool {
        matches!(self.part, Some(Part::Number(_)))
    }

    /// For a system whose parts have no names.
    pub(crate) fn numbered(&self) -> Result<Metric, String> {
        self.resolve(|_| Err(PARTS_ARE_NUMBERED.into()))
    }
}

impl fmt::Display for MetricName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label)
    }
}

impl PartialEq for MetricName {
    fn eq(&self, other: &Self) -> bool {
        self.quantity == other.quantity && self.part == other.part
    }
}

impl FromStr for MetricName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut label: String = text.split_whitespace().collect();
        if let Some(of_variable) = of_variable(&label) {
            return of_variable;
        }
        // The name of a part keeps its case.
        let end = label
            .find('[')
            .filter(|_| label.ends_with(']'))
            .unwrap_or(label.len());
        label[..end].make_ascii_lowercase();
        let rest = &label[..end];
        let part = match label.get(end + 1..label.len().saturating_sub(1)) {
            None => None,
            Some(name)
                if name.starts_with(|letter: char| letter.is_alphabetic() || letter == '_') =>
            {
                Some(Part::Name(name.into()))
            }
            Some(number) => {
                let index = number
                    .parse::<usize>()
                    .ok()
                    .and_then(|number| number.checked_sub(1));
                Some(Part::Number(index.ok_or(PARTS_ARE_NUMBERED)?))
            }
        };
        let (name, argument) = match rest.strip_suffix(')').and_then(|open| open.split_once('(')) {
            Some((name, argument)) => (name, Some(argument)),
            None => (rest, None),
        };
        let level = |argument: &str| {
            let level = argument
                .parse::<f64>()
                .ok()
                .filter(|k| (0.0..MOST_LEVEL).contains(k));
            level.ok_or_else(|| format!("a tail takes a level of 0 or more, as in {name}(8)"))
        };
        let quantity = match (
            name,
            argument,
            PLAIN.iter().find(|(plain, _)| *plain == name),
        ) {
            (_, None, Some(&(_, quantity))) => quantity,
            (_, Some(_), Some(_)) => {
                return Err(format!("`{name}` takes no argument; parts go in [ ]"));
            }
            ("content_tail", Some(k), _) if level(k)?.fract() != 0.0 => {
                return Err("content is a whole number".into());
            }
            ("content_tail", Some(k), _) => Quantity::ContentTail(level(k)? as u64),
            ("wait_tail", Some(k), _) => Quantity::WaitTail(level(k)?),
            ("delay_tail", Some(k), _) => Quantity::DelayTail(level(k)?),
            ("delay_quantile", Some(q), _) => Quantity::DelayQuantile(complement(q)?),
            ("content_quantile", Some(q), _) => Quantity::ContentQuantile(complement(q)?),
            ("wait_quantile", Some(q), _) => Quantity::WaitQuantile(complement(q)?),
            ("content_tail" | "wait_tail" | "delay_tail", None, _) => {
                return Err(format!("give a level, as in {name}(8)"));
            }
            ("content_quantile" | "wait_quantile" | "delay_quantile", None, _) => {
                return Err(format!("give q, as in {name}(0.99)"));
            }
            _ => {
                let names: Vec<&str> = PLAIN
                    .iter()
                    .map(|(name, _)| *name)
                    .chain(WITH_ARGUMENT)
                    .collect();
                let other_word = OTHER_WORDS
                    .iter()
                    .find(|(words, _)| words.iter().any(|word| name.contains(word)));
                return Err(
                    other_word.map_or_else(|| suggest(name, &names), |(_, help)| (*help).into())
                );
            }
        };
        Ok(Self {
            quantity,
            part,
            label,
        })
    }
}

/// `mean(x)`, `var(x)`, `tail(x,k)` or `quantile(x,q)`, if the label begins as one of them.
fn of_variable(label: &str) -> Option<Result<MetricName, String>> {
    let (function, inside) = label.strip_suffix(')')?.split_once('(')?;
    let function = function.to_ascii_lowercase();
    let (variable, argument) = inside
        .split_once(',')
        .map_or((inside, None), |(variable, argument)| {
            (variable, Some(argument))
        });
    let level = |k: &str| {
        k.parse()
            .ok()
            .filter(|k: &f64| k.abs() < MOST_LEVEL)
            .ok_or("a tail takes a number, as in tail(x, 8)".to_string())
    };
    let quantity = match (function.as_str(), argument) {
        ("mean", None) => Ok(Quantity::MeanOf),
        ("var", None) => Ok(Quantity::VarOf),
        ("tail", Some(k)) => level(k).map(Quantity::TailOf),
        ("quantile", Some(q)) => complement(q).map(Quantity::QuantileOf),
        ("mean" | "var" | "tail" | "quantile", _) => {
            Err("write mean(x), var(x), tail(x, 8) or quantile(x, 0.99)".into())
        }
        _ => return None,
    };
    Some(quantity.map(|quantity| MetricName {
        quantity,
        part: Some(Part::Name(variable.into())),
        label: format!("{function}({inside})"),
    }))
}

/// 1 − q, taken in decimal so that 0.999999999999 leaves exactly 1e-12. `1-1e-20` is read too.
fn complement(q: &str) -> Result<f64, String> {
    let decimal = || {
        let digits = q
            .strip_prefix("0.")
            .filter(|digits| digits.len() <= MOST_DIGITS)?;
        let left = 10_u128.pow(digits.len() as u32) - digits.parse::<u128>().ok()?;
        format!("{left}e-{}", digits.len()).parse().ok()
    };
    let tail = match q.strip_prefix("1-") {
        Some(tail) => tail.parse().ok(),
        None => decimal().or_else(|| q.parse::<f64>().ok().map(|q| 1.0 - q)),
    };
    let valid = tail.filter(|&tail| tail > 0.0 && tail < 1.0);
    valid.ok_or_else(|| "q lies between 0 and 1: write 0.99 for 99%, or 1-1e-15".into())
}

impl TryFrom<String> for MetricName {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<MetricName> for String {
    fn from(metric: MetricName) -> Self {
        metric.label
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_may_be_a_name_that_the_system_resolves() {
        let name: MetricName = "Loss[ Line[0] ]".parse().unwrap();
        assert_eq!(name.to_string(), "loss[Line[0]]");
        assert_eq!(name.resolve(|part| Ok(part.len())).unwrap().part, Some(7));
        assert!(name.numbered().is_err());
    }

    #[test]
    fn a_quantile_keeps_its_exact_tail() {
        for text in [
            "wait_quantile(0.999999999999)",
            "Wait_Quantile( 1 - 1e-12 )",
        ] {
            assert_eq!(
                text.parse::<MetricName>().unwrap().quantity,
                Quantity::WaitQuantile(1e-12)
            );
        }
    }
}
