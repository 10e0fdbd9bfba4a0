//! Reads `[run]` and `[report]`.

use serde::{Deserialize, Serialize};

use super::key::{Key, Type, key, names};
use super::tree::{Node, Value, model_key};
use crate::model::{
    DEFAULT_PRECISION, Length, MOST_REPLICATIONS, MOST_SLOTS, MetricName, Settings, Splitting,
};
use crate::support::error::Result;
use crate::support::words::suggest;

const MOST_METRICS: usize = 1000;

const SPLITTINGS: [(&str, Splitting); 3] = [
    ("auto", Splitting::Auto),
    ("always", Splitting::Always),
    ("never", Splitting::Never),
];
/// Whether it is the wait's.
const SHOWN: [(&str, bool); 2] = [("content", false), ("wait", true)];

pub(crate) const RUN: &[Key] = &[
    key("seed", Type::Number, "the seed of all random streams (1)"),
    key(
        "confidence",
        Type::Number,
        "the level of the intervals (0.95)",
    ),
    key(
        "precision",
        Type::Number,
        "run until each half-width is this share of its estimate (0.01)",
    ),
    key(
        "budget",
        Type::Number,
        "the most slots for a point, over all replications (some seconds' worth)",
    ),
    key(
        "replications",
        Type::Number,
        "independent replications (64)",
    ),
    key(
        "slots",
        Type::Number,
        "a fixed length for each replication, instead of a precision",
    ),
    key(
        "warmup",
        Type::Number,
        "slots discarded from each replication (found from a pilot run)",
    ),
    key(
        "margin",
        Type::Number,
        "an interval within this share of the reference agrees (0.05)",
    ),
    key(
        "splitting",
        Type::Choice(&names(&SPLITTINGS)),
        "when rare events are reached by splitting (auto)",
    ),
];

pub(crate) const REPORT: &[Key] = &[
    key(
        "metrics",
        Type::Several(&Type::Text),
        "what to measure, such as \"loss\" or \"content_tail(8)\"",
    ),
    key("x", Type::Text, "the swept key on the horizontal axis"),
    key(
        "series",
        Type::Several(&Type::Text),
        "the swept keys that tell the curves of one plot apart",
    ),
    key(
        "distributions",
        Type::Several(&Type::Choice(&names(&SHOWN))),
        "distributions to plot, simulated over exact",
    ),
];

/// How the plots are laid out.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Presentation {
    pub(crate) x: Option<String>,
    pub(crate) series: Option<Vec<String>>,
    #[serde(rename = "content_law")]
    pub(crate) content_distribution: bool,
    #[serde(rename = "wait_law")]
    pub(crate) wait_distribution: bool,
}

impl Presentation {
    pub(crate) fn with_distributions(&self) -> bool {
        self.content_distribution || self.wait_distribution
    }
}

pub(crate) fn read_run(node: Option<&Node>, warnings: &mut Vec<String>) -> Result<Settings> {
    let default = Settings::default();
    let Some(node) = node else { return Ok(default) };
    let fields = node.fields("[run]", &[RUN])?;
    let slots =
        |key: &str, least: u64| fields.optional(key, |node| node.whole(key, least..=MOST_SLOTS));
    let share = |key: &str| fields.optional(key, |node| node.share(key));
    let precision = share("precision")?;
    let budget = slots("budget", 1)?;
    let fixed = slots("slots", 1)?;
    if fixed.is_some() && (precision.is_some() || budget.is_some()) {
        warnings.push(
            "`slots` fixes the length of the run, so `precision` and `budget` have no effect"
                .into(),
        );
    }
    let splitting = |node: &Node| match node.value {
        Value::Flag(asked) => Ok(if asked {
            Splitting::Always
        } else {
            Splitting::Never
        }),
        _ => node.choice(&SPLITTINGS),
    };
    let replications = fields.optional("replications", |node| {
        node.count("replications", 2..=MOST_REPLICATIONS)
    })?;
    Ok(Settings {
        seed: fields
            .optional("seed", |node| node.whole("seed", 0..=u64::MAX))?
            .unwrap_or(default.seed),
        confidence: fields
            .optional("confidence", |node| {
                node.within("confidence", 0.5..=0.999_999)
            })?
            .unwrap_or(default.confidence),
        margin: share("margin")?.unwrap_or(default.margin),
        replications: replications.map_or(default.replications, |count| count as usize),
        length: fixed.map_or(
            Length::ToPrecision {
                precision: precision.unwrap_or(DEFAULT_PRECISION),
                budget,
            },
            |slots| Length::Fixed { slots },
        ),
        warmup: slots("warmup", 0)?,
        splitting: fields
            .optional("splitting", splitting)?
            .unwrap_or(default.splitting),
    })
}

pub(crate) fn read_metric(node: &Node) -> Result<(MetricName, &Node)> {
    node.text()?
        .parse()
        .map(|metric| (metric, node))
        .map_err(|help| node.error(format!("`{node}` is not a metric"), help))
}

pub(crate) fn read_report<'a>(
    node: Option<&'a Node>,
    swept: &[String],
) -> Result<(Vec<(MetricName, &'a Node)>, Presentation)> {
    let Some(node) = node else {
        return Ok(Default::default());
    };
    let fields = node.fields("[report]", &[REPORT])?;
    let items = |key: &str| {
        fields
            .optional(key, Node::one_or_more)
            .map(Option::unwrap_or_default)
    };
    if let Some(extra) = items("metrics")?.get(MOST_METRICS) {
        return Err(extra.error(
            "there are too many metrics",
            format!("the limit is {MOST_METRICS}"),
        ));
    }
    let swept_key = |node: &Node| {
        let key = model_key(node.text()?);
        let help = if swept.is_empty() {
            "this scenario has no [sweep]".into()
        } else {
            suggest(&key, swept)
        };
        if swept.contains(&key) {
            Ok(key)
        } else {
            Err(node.error(format!("`{key}` is not a swept key"), help))
        }
    };
    let distributions = items("distributions")?
        .iter()
        .map(|node| node.choice(&SHOWN))
        .collect::<Result<Vec<_>>>()?;
    let presentation = Presentation {
        x: fields.optional("x", swept_key)?,
        series: fields.optional("series", |node| {
            node.one_or_more()?.iter().map(swept_key).collect()
        })?,
        content_distribution: distributions.contains(&false),
        wait_distribution: distributions.contains(&true),
    };
    Ok((
        items("metrics")?
            .iter()
            .map(read_metric)
            .collect::<Result<_>>()?,
        presentation,
    ))
}
