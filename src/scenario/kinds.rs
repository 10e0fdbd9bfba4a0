//! The kinds of model, and how each is read.

use super::fields::Fields;
use super::keys::{self, KIND, Key};
use super::sources::{self, Files};
use super::tree::{Node, Value};
use super::{laws, pattern};
use crate::error::Result;
use crate::model::{
    Admission, BatchLaws, BatchQueue, Buffering, Bulk, Capacity, Classes, Crossbar, Destinations, Frame, Law, Order,
    Polling, Queueing, Scheduler, Source, Srm, System, Transient, TwoOutput,
};

const MOST_CAPACITY: u32 = 4_000_000;
const MOST_PORTS: u32 = 16_384;
/// A scheduler keeps its ports in the bits of one word.
const MOST_VOQ_PORTS: u32 = 64;
/// By the number of stages; a module has ports² buffers.
const MOST_SRM_PORTS: [(u32, u32); 2] = [(1, 256), (3, 32)];
const MOST_STREAMS: usize = 64;
/// Where each unit makes its own choice of output, they are drawn one by one.
const MOST_ROUTED: f64 = 100.0;

pub(crate) struct Kind {
    pub(crate) name: &'static str,
    pub(crate) template: &'static str,
    pub(super) keys: &'static [Key],
    read: fn(&Reader<'_>) -> Result<System>,
}

macro_rules! kind {
    ($name:literal, $keys:ident, $read:ident) => {
        Kind {
            name: $name,
            template: include_str!(concat!("templates/", $name, ".toml")),
            keys: keys::$keys,
            read: $read,
        }
    };
}

pub(crate) const KINDS: [Kind; 7] = [
    kind!("crossbar", CROSSBAR, crossbar),
    kind!("batch-queue", BATCH_QUEUE, batch_queue),
    kind!("frame", FRAME, frame),
    kind!("two-output", TWO_OUTPUT, two_output),
    kind!("bulk", BULK, bulk),
    kind!("polling", POLLING, polling),
    kind!("srm", SRM, srm),
];

struct Reader<'a> {
    fields: Fields<'a>,
    files: &'a Files,
    swept: &'a [String],
}

pub(super) fn read(model: &Node, files: &Files, swept: &[String]) -> Result<System> {
    let kind = &KINDS[model.kind("a model", &KINDS.each_ref().map(|kind| kind.name))?];
    let (what, known) = (format!("a {} model", kind.name), [KIND, kind.keys]);
    (kind.read)(&Reader { fields: model.fields(&what, &known)?, files, swept })
}

impl Reader<'_> {
    fn capacity(&self) -> Result<Capacity> {
        self.fields.optional("capacity", |node| node.count("capacity", 1..=MOST_CAPACITY))
    }

    fn ports(&self, most: u32) -> Result<usize> {
        Ok(self.fields.required("ports")?.count("ports", 1..=most)? as usize)
    }

    /// The first choice is the default.
    fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        self.fields.get(key).map_or(Ok(choices[0].1), |node| node.choice(choices))
    }

    fn flag(&self, key: &str) -> Result<bool> {
        self.fields.get(key).map_or(Ok(false), Node::flag)
    }

    /// The sources of `nodes`, in a model that picks an output for each unit.
    fn routed(&self, nodes: &[Node]) -> Result<Vec<Source>> {
        let read = |node: &Node| {
            let source = sources::read(node, self.files)?;
            if matches!(source, Source::Trace(_)) {
                let help = "replay it through a `frame` (pattern \"P\" is a plain FIFO), or paste a source from `slotsim fit` here";
                return Err(node.error("a trace has no destinations, so it cannot feed this model", help));
            }
            if source.chain().states.iter().any(|law| law.mean() > MOST_ROUTED) {
                return Err(node.error(
                    "this source sends too much",
                    format!("the limit is a mean of {MOST_ROUTED} units a slot"),
                ));
            }
            Ok(source)
        };
        self.with_traffic(nodes.iter().map(read).collect::<Result<_>>()?)
    }

    fn one_source(&self) -> Result<Source> {
        Ok(self.routed(std::slice::from_ref(self.fields.required("arrivals")?))?.remove(0))
    }

    fn with_traffic(&self, sources: Vec<Source>) -> Result<Vec<Source>> {
        if sources.iter().all(|source| source.mean() < 1e-15) {
            return Err(self
                .fields
                .required("arrivals")?
                .error("nothing arrives", "give `arrivals` a mean of 1e-15 or more"));
        }
        Ok(sources)
    }

    fn module(&self, most_ports: u32) -> Result<Polling> {
        let (ports, node) = (self.ports(most_ports)?, self.fields.required("arrivals")?);
        let arrivals = self.routed(node.one_or_more()?)?;
        if matches!(node.value, Value::List(_)) && arrivals.len() != ports {
            let title = format!("there are {} sources for {ports} inlets", arrivals.len());
            return Err(node.error(title, "give one source for all inlets, or a list with one for each"));
        }
        Ok(Polling { ports, arrivals, capacity: self.capacity()? })
    }
}

fn crossbar(reader: &Reader<'_>) -> Result<System> {
    let fields = &reader.fields;
    let design =
        reader.choice("queueing", &["output", "shared", "knockout", "input", "voq"].map(|name| (name, name)))?;
    // A sweep over the designs needs the keys of all of them.
    for (owner, keys) in [("knockout", &["concentrator"][..]), ("voq", &["scheduler", "iterations"])] {
        if design != owner && !reader.swept.iter().any(|key| key == "queueing") {
            fields.forbid(keys, &format!("it belongs to queueing = \"{owner}\""))?;
        }
    }
    let queueing = match design {
        "output" => Queueing::Output,
        "shared" => Queueing::Shared,
        "input" => Queueing::Input,
        "knockout" => {
            Queueing::Knockout { concentrator: fields.required("concentrator")?.count("concentrator", 1..=MOST_PORTS)? }
        }
        _ => Queueing::Voq {
            scheduler: fields.required("scheduler")?.choice(&[("islip", Scheduler::Islip), ("pim", Scheduler::Pim)])?,
            iterations: fields.required("iterations")?.count("iterations", 1..=MOST_VOQ_PORTS)?,
        },
    };
    let ports = reader.ports(if design == "voq" { MOST_VOQ_PORTS } else { MOST_PORTS })?;
    Ok(System::Crossbar(Crossbar {
        ports,
        arrivals: reader.one_source()?,
        capacity: reader.capacity()?,
        queueing,
        destinations: fields
            .optional("destinations", |node| destinations(node, ports))?
            .unwrap_or(Destinations::Uniform),
        burst_keeps_destination: reader.flag("burst_keeps_destination")?,
    }))
}

fn destinations(node: &Node, ports: usize) -> Result<Destinations> {
    if node.text().is_ok_and(|text| text.trim().eq_ignore_ascii_case("uniform")) {
        return Ok(Destinations::Uniform);
    }
    let (name, keys) =
        keys::DESTINATIONS[node.kind("a rule for destinations", &keys::DESTINATIONS.map(|(name, _)| name))?];
    let known = [KIND, keys];
    let fields = node.fields("this rule for destinations", &known)?;
    Ok(match name {
        "uniform" => Destinations::Uniform,
        "hot-spot" => {
            Destinations::HotSpot { share: fields.required("share")?.within("share", f64::from(ports == 1)..=1.0)? }
        }
        _ => Destinations::Matrix { rows: fields.required("rows")?.square_of_chances("rows", ports, "port")? },
    })
}

fn batch_law(node: &Node) -> Result<Law> {
    let law = laws::read(node)?;
    if law.mean() < 1e-15 {
        Err(node.error("every batch is empty", "give `batch` a mean of 1e-15 or more"))
    } else {
        Ok(law)
    }
}

fn gap_law(node: &Node) -> Result<Law> {
    let law = laws::read(node)?;
    if law.p_positive() < 1e-4 {
        return Err(node.error(
            "time stands still: the gaps are always, or nearly always, 0",
            "`interarrival` must be above 0 at least once in 10,000 times",
        ));
    }
    Ok(law)
}

fn batch_queue(reader: &Reader<'_>) -> Result<System> {
    const MOST_BATCHES: u32 = 1_000_000;
    let (fields, capacity) = (&reader.fields, reader.capacity()?);
    let laws = BatchLaws {
        interarrival: gap_law(fields.required("interarrival")?)?,
        batch: batch_law(fields.required("batch")?)?,
    };
    let transient = fields.optional("at_batch", |at_batch| {
        let mut changes: Vec<(u32, BatchLaws)> = Vec::new();
        for node in fields.optional("changes", Node::one_or_more)?.unwrap_or_default() {
            let change = node.fields("a change", &[keys::CHANGE])?;
            let (earliest, before) = changes.last().map_or((1, &laws), |(from, laws)| (from + 1, laws));
            let interarrival = change.optional("interarrival", gap_law)?.unwrap_or_else(|| before.interarrival.clone());
            let batch = change.optional("batch", batch_law)?.unwrap_or_else(|| before.batch.clone());
            changes.push((
                change.required("from_batch")?.count("from_batch", earliest..=MOST_BATCHES)?,
                BatchLaws { interarrival, batch },
            ));
        }
        let start = fields
            .optional("start_content", |node| node.count("start_content", 0..=capacity.unwrap_or(MOST_CAPACITY)))?;
        Ok(Transient {
            start_content: start.unwrap_or(0),
            at_batch: at_batch.count("at_batch", 1..=MOST_BATCHES)?,
            changes,
        })
    })?;
    if transient.is_none() {
        fields.forbid(
            &["start_content", "changes"],
            "the steady state forgets its start; add `at_batch` to follow the first batches",
        )?;
    }
    let admission = reader.choice("admission", &[("partial", Admission::Partial), ("whole", Admission::Whole)])?;
    Ok(System::BatchQueue(BatchQueue { laws, capacity, admission, transient }))
}

fn frame(reader: &Reader<'_>) -> Result<System> {
    let (node, line_queues) = (reader.fields.required("arrivals")?, reader.flag("line_queues")?);
    if node.one_or_more()?.len() > MOST_STREAMS {
        return Err(node.error("there are too many streams", format!("the limit is {MOST_STREAMS}")));
    }
    let (pattern, capacity) = (pattern::read(&reader.fields)?, reader.capacity()?);
    let arrivals = reader.with_traffic(
        node.one_or_more()?.iter().map(|node| sources::read(node, reader.files)).collect::<Result<_>>()?,
    )?;
    let model = Frame { pattern, arrivals, capacity, line_queues };
    if model.streams() > 1 && model.arrivals.iter().any(|source| matches!(source, Source::Trace(_))) {
        return Err(node.error(
            "a trace is replayed alone",
            "drop the other streams and `line_queues`, or paste a source from `slotsim fit`",
        ));
    }
    Ok(System::Frame(model))
}

fn two_output(reader: &Reader<'_>) -> Result<System> {
    let classes = match reader.fields.get("stay") {
        None => Classes::Split(reader.fields.required("split")?.within("split", 0.0..=1.0)?),
        Some(node) => {
            reader.fields.forbid(&["split"], "give either `split` or `stay`")?;
            match node.list()?.iter().map(|item| item.within("stay", 0.0..=1.0)).collect::<Result<Vec<_>>>()?[..] {
                [a, b] if a.min(b) < 1.0 => Classes::Stay([a, b]),
                _ => {
                    return Err(node.error(
                        "`stay` takes two chances, not both 1",
                        "write stay = [0.8, 0.6], with decimal points",
                    ));
                }
            }
        }
    };
    let buffer = reader.choice("buffer", &[("common", Buffering::Common), ("individual", Buffering::Individual)])?;
    Ok(System::TwoOutput(TwoOutput { arrivals: reader.one_source()?, classes, buffer, capacity: reader.capacity()? }))
}

fn bulk(reader: &Reader<'_>) -> Result<System> {
    let positive = |key: &str| reader.fields.required(key)?.within(key, 1e-15..=1e15);
    let model = Bulk {
        rate: positive("rate")?,
        batch: batch_law(reader.fields.required("batch")?)?,
        service: positive("service")?,
        slotted: reader.fields.required("slotted")?.flag()?,
        order: reader.choice("order", &[("fcfs", Order::Fcfs), ("lcfs", Order::Lcfs)])?,
    };
    if model.load() < 1.0 && model.rate * model.service > 1e3 {
        return Err(reader
            .fields
            .required("rate")?
            .error("nearly all these batches are empty", "the limit is 1,000 batches a service time"));
    }
    Ok(System::Bulk(model))
}

fn polling(reader: &Reader<'_>) -> Result<System> {
    reader.module(MOST_PORTS).map(System::Polling)
}

fn srm(reader: &Reader<'_>) -> Result<System> {
    let (stages, most_ports) = reader.choice("stages", &[("1", MOST_SRM_PORTS[0]), ("3", MOST_SRM_PORTS[1])])?;
    Ok(System::Srm(Srm { module: reader.module(most_ports)?, stages: stages as usize }))
}
