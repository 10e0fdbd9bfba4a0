//! What is measured, and how it is written.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::words::suggest;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    Loss,
    BatchLoss,
    Throughput,
    PEmpty,
    MeanContent,
    VarContent,
    MeanWait,
    VarWait,
    MeanDelay,
    MeanBusyPeriod,
    ContentTail(u64),
    WaitTail(f64),
    /// Quantiles hold 1 − q, which q itself cannot express when it is close to 1.
    ContentQuantile(f64),
    WaitQuantile(f64),
    MeanContentAtDeparture,
    MeanInterdeparture,
    MeanVirtualBusyPeriod,
}

const PLAIN: [(&str, Quantity); 13] = [
    ("loss", Quantity::Loss),
    ("batch_loss", Quantity::BatchLoss),
    ("throughput", Quantity::Throughput),
    ("p_empty", Quantity::PEmpty),
    ("mean_content", Quantity::MeanContent),
    ("var_content", Quantity::VarContent),
    ("mean_wait", Quantity::MeanWait),
    ("var_wait", Quantity::VarWait),
    ("mean_delay", Quantity::MeanDelay),
    ("mean_busy_period", Quantity::MeanBusyPeriod),
    ("mean_content_at_departure", Quantity::MeanContentAtDeparture),
    ("mean_interdeparture", Quantity::MeanInterdeparture),
    ("mean_virtual_busy_period", Quantity::MeanVirtualBusyPeriod),
];
const WITH_ARGUMENT: [&str; 4] = ["content_tail", "wait_tail", "content_quantile", "wait_quantile"];

impl Quantity {
    /// Whether it follows from the law of the content.
    pub(crate) fn is_of_content(self) -> bool {
        matches!(self, Self::PEmpty | Self::MeanContent) || self.needs_content_law()
    }

    pub(crate) fn needs_content_law(self) -> bool {
        matches!(self, Self::VarContent | Self::ContentTail(_) | Self::ContentQuantile(_))
    }

    /// Whether it follows from the law of the wait.
    pub(crate) fn is_of_wait(self) -> bool {
        matches!(self, Self::MeanWait | Self::MeanDelay) || self.needs_wait_law()
    }

    pub(crate) fn needs_wait_law(self) -> bool {
        matches!(self, Self::VarWait | Self::WaitTail(_) | Self::WaitQuantile(_))
    }

    /// Whether it is the chance of an event that can be rare.
    pub(crate) fn is_rare_chance(self) -> bool {
        matches!(self, Self::Loss | Self::BatchLoss | Self::ContentTail(_) | Self::WaitTail(_))
    }

    /// The tail that a quantile leaves beyond it.
    pub(crate) fn quantile_tail(self) -> Option<f64> {
        match self {
            Self::ContentQuantile(tail) | Self::WaitQuantile(tail) => Some(tail),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Metric {
    pub(crate) quantity: Quantity,
    /// Counted from 0 here, from 1 in text.
    pub(crate) part: Option<usize>,
    label: String,
}

impl Metric {
    /// Refuses what no slotted model has, and a part that is not one of `count` things called `noun`.
    pub(crate) fn check_slotted(&self, count: usize, noun: &str) -> Result<(), String> {
        use Quantity::{MeanContentAtDeparture, MeanInterdeparture, MeanVirtualBusyPeriod};
        match (self.quantity, self.part) {
            (MeanContentAtDeparture | MeanInterdeparture | MeanVirtualBusyPeriod, _) => {
                Err("only the `bulk` model has it".into())
            }
            (Quantity::WaitTail(k), _) if k.fract() != 0.0 => Err("waits are whole slots here".into()),
            (Quantity::BatchLoss | Quantity::MeanBusyPeriod, Some(_)) => Err("it has no parts; drop the [ ]".into()),
            (_, Some(_)) if count == 0 => Err("this model has no parts; drop the [ ]".into()),
            (_, Some(part)) if part >= count => Err(format!("[ ] picks {noun}, from 1 to {count}")),
            _ => Ok(()),
        }
    }

    /// Refuses `batch_loss` in a model that has no batches.
    pub(crate) fn check_no_batches(&self) -> Result<(), String> {
        if self.quantity == Quantity::BatchLoss { Err("this model has no batches; use `loss`".into()) } else { Ok(()) }
    }
}

impl PartialEq for Metric {
    fn eq(&self, other: &Self) -> bool {
        (self.quantity, self.part) == (other.quantity, other.part)
    }
}

impl FromStr for Metric {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let label: String = text.split_whitespace().collect::<String>().to_lowercase();
        let (rest, part) = match label.strip_suffix(']').and_then(|open| open.rsplit_once('[')) {
            Some((rest, index)) => {
                let part = index.parse::<usize>().ok().and_then(|index| index.checked_sub(1));
                (rest, Some(part.ok_or("parts are whole numbers counted from 1, as in mean_content[1]")?))
            }
            None => (label.as_str(), None),
        };
        let (name, argument) = match rest.strip_suffix(')').and_then(|open| open.split_once('(')) {
            Some((name, argument)) => (name, Some(argument)),
            None => (rest, None),
        };
        let level = |argument: &str| {
            let level = argument.parse::<f64>().ok().filter(|k| (0.0..1e15).contains(k));
            level.ok_or_else(|| format!("a tail takes a level of 0 or more, as in {name}(8)"))
        };
        let quantity = match (name, argument, PLAIN.iter().find(|(plain, _)| *plain == name)) {
            (_, None, Some(&(_, quantity))) => quantity,
            (_, Some(_), Some(_)) => return Err(format!("`{name}` takes no argument; parts go in [ ]")),
            ("content_tail", Some(k), _) if level(k)?.fract() != 0.0 => return Err("content is a whole number".into()),
            ("content_tail", Some(k), _) => Quantity::ContentTail(level(k)? as u64),
            ("wait_tail", Some(k), _) => Quantity::WaitTail(level(k)?),
            ("content_quantile", Some(q), _) => Quantity::ContentQuantile(complement(q)?),
            ("wait_quantile", Some(q), _) => Quantity::WaitQuantile(complement(q)?),
            ("content_tail" | "wait_tail", None, _) => return Err(format!("give a level, as in {name}(8)")),
            ("content_quantile" | "wait_quantile", None, _) => return Err(format!("give q, as in {name}(0.99)")),
            _ => {
                let names: Vec<&str> = PLAIN.iter().map(|(name, _)| *name).chain(WITH_ARGUMENT).collect();
                return Err(suggest(name, &names));
            }
        };
        Ok(Self { quantity, part, label })
    }
}

/// 1 − q, taken in decimal so that 0.999999999999 leaves exactly 1e-12. `1-1e-20` is read too.
fn complement(q: &str) -> Result<f64, String> {
    let decimal = || {
        let digits = q.strip_prefix("0.").filter(|digits| digits.len() <= 38)?;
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

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label)
    }
}

impl TryFrom<String> for Metric {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Metric> for String {
    fn from(metric: Metric) -> Self {
        metric.label
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantile_keeps_its_exact_tail() {
        for text in ["wait_quantile(0.999999999999)", "Wait_Quantile( 1 - 1e-12 )"] {
            assert_eq!(text.parse::<Metric>().unwrap().quantity, Quantity::WaitQuantile(1e-12));
        }
    }
}
