//! What the readers of all kinds share.

use crate::model::{Capacity, Distribution, Source, System};
use crate::scenario::distributions::read_distribution;
use crate::scenario::fields::Fields;
use crate::scenario::files::Files;
use crate::scenario::key::{Key, Type, key};
use crate::scenario::parameters::Parameters;
use crate::scenario::sources::read_source;
use crate::scenario::tree::Node;
use crate::support::error::Result;

pub(super) const MOST_CAPACITY: u32 = 4_000_000;

pub(crate) const MOST_PORTS: u32 = 16_384;
/// Where each unit makes its own choice of output, they are drawn one by one.
const MOST_ROUTED: f64 = 100.0;
/// Less than this is nothing.
pub(super) const LEAST_MEAN: f64 = 1e-15;

pub(crate) const PORTS: Key = key(
    "ports",
    Type::Number,
    "the number of inputs, and of outputs",
);

pub(crate) const CAPACITY: Key = key(
    "capacity",
    Type::Number,
    "units held, the one being sent included; left out, unbounded",
);

pub(crate) const ARRIVALS: &str =
    "what comes in each slot, such as { kind = \"bernoulli\", mean = 0.8 }";

pub(crate) const BATCH: Key = key(
    "batch",
    Type::Distribution,
    "the distribution of a batch's size",
);

/// A kind of model as a scenario writes it.
pub(crate) trait ReadKind: Into<System> {
    const NAME: &str;
    /// The commented scenario that `slotsim new` prints.
    const TEMPLATE: &str;
    /// The reader checks against these, and the JSON Schema is made from them.
    const KEYS: &[Key];

    fn read(reader: &Reader<'_>) -> Result<Self>;
}

/// The `[model]` table of one point.
pub(crate) struct Reader<'a> {
    pub(crate) fields: Fields<'a>,
    pub(crate) files: &'a Files,
    pub(super) parameters: &'a Parameters,
    pub(crate) swept: &'a [String],
}

impl Reader<'_> {
    pub(crate) fn capacity(&self) -> Result<Capacity> {
        self.fields
            .optional("capacity", |node| node.count("capacity", 1..=MOST_CAPACITY))
    }

    pub(crate) fn ports(&self, most: u32) -> Result<usize> {
        Ok(self.fields.required("ports")?.count("ports", 1..=most)? as usize)
    }

    /// The first choice is the default.
    pub(crate) fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        self.fields
            .get(key)
            .map_or(Ok(choices[0].1), |node| node.choice(choices))
    }

    pub(crate) fn flag(&self, key: &str) -> Result<bool> {
        self.fields.get(key).map_or(Ok(false), Node::flag)
    }

    /// The sources of `nodes`, in a model that picks an output for each unit.
    pub(crate) fn routed(&self, nodes: &[Node]) -> Result<Vec<Source>> {
        let read = |node: &Node| {
            let source = read_source(node, self.files)?;
            if matches!(source, Source::Trace(_)) {
                let help = "replay it through a `queue` or a `frame`, or paste a source from `slotsim fit` here";
                return Err(node.error(
                    "a trace has no destinations, so it cannot feed this model",
                    help,
                ));
            }
            if source
                .chain()
                .states
                .iter()
                .any(|distribution| distribution.mean() > MOST_ROUTED)
            {
                return Err(node.error(
                    "this source sends too much",
                    format!("the limit is a mean of {MOST_ROUTED} units a slot"),
                ));
            }
            Ok(source)
        };
        self.with_traffic(nodes.iter().map(read).collect::<Result<_>>()?)
    }

    pub(crate) fn one_source(&self) -> Result<Source> {
        Ok(self
            .routed(std::slice::from_ref(self.fields.required("arrivals")?))?
            .remove(0))
    }

    pub(crate) fn with_traffic(&self, sources: Vec<Source>) -> Result<Vec<Source>> {
        if sources.iter().all(|source| source.mean() < LEAST_MEAN) {
            return Err(self
                .fields
                .required("arrivals")?
                .error("nothing arrives", "give `arrivals` a mean of 1e-15 or more"));
        }
        Ok(sources)
    }
}

pub(crate) fn batch_distribution(node: &Node) -> Result<Distribution> {
    let distribution = read_distribution(node)?;
    if distribution.mean() < LEAST_MEAN {
        Err(node.error(
            "every batch is empty",
            "give `batch` a mean of 1e-15 or more",
        ))
    } else {
        Ok(distribution)
    }
}
