//! Every key of a scenario, once: the reader checks against these, and the JSON Schema is made from them.

#[derive(Clone, Copy, Debug)]
pub(crate) enum Type {
    Number,
    Text,
    Flag,
    Choice(&'static [&'static str]),
    Law,
    Source,
    ListOf(&'static Type),
    /// One value, or a list of them.
    Several(&'static Type),
    Table(&'static [Key]),
    Model,
    Any,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Key {
    pub(super) name: &'static str,
    pub(super) kind: Type,
    pub(super) help: &'static str,
}

use Type::{Any, Choice, Flag, Law, ListOf, Model, Number, Several, Source, Table, Text};

const fn key(name: &'static str, kind: Type, help: &'static str) -> Key {
    Key { name, kind, help }
}

pub(super) const KIND: &[Key] = &[key("kind", Text, "what this is")];
pub(super) const TOP: &[Key] = &[
    key("title", Text, "a title for the reports"),
    key("model", Model, "the system, as a [model] section; `slotsim new crossbar` prints one"),
    key("sweep", Any, "keys of [model], each with a list or a range; every combination is run"),
    key("run", Table(RUN), "how long to simulate"),
    key("report", Table(REPORT), "what to report"),
    key("claim", Several(&Table(CLAIM)), "an analysis of your own, put to the test"),
];
pub(super) const RUN: &[Key] = &[
    key("seed", Number, "the seed of all random streams (1)"),
    key("confidence", Number, "the level of the intervals (0.95)"),
    key("precision", Number, "run until each half-width is this share of its estimate (0.01)"),
    key("budget", Number, "the most slots for a point, over all replications (some seconds' worth)"),
    key("replications", Number, "independent replications (64)"),
    key("slots", Number, "a fixed length for each replication, instead of a precision"),
    key("warmup", Number, "slots discarded from each replication (found from a pilot run)"),
    key("margin", Number, "an interval within this share of the reference agrees (0.05)"),
    key("splitting", Choice(&["auto", "always", "never"]), "when rare events are reached by splitting (auto)"),
];
pub(super) const REPORT: &[Key] = &[
    key("metrics", Several(&Text), "what to measure, such as \"loss\" or \"content_tail(8)\""),
    key("x", Text, "the swept key on the horizontal axis"),
    key("series", Several(&Text), "the swept keys that tell the curves of one plot apart"),
    key("distributions", Several(&Choice(&["content", "wait"])), "laws to plot, simulated over exact"),
];
pub(super) const CLAIM: &[Key] = &[
    key("metric", Text, "the metric that the claim is about"),
    key("value", Number, "the claimed value"),
    key("formula", Text, "the claimed value, as a formula in the keys of [model]"),
    key("table", Text, "a CSV file with the swept keys and a value"),
    key("at_most", Number, "an upper limit"),
    key("at_least", Number, "a lower limit"),
    key("tolerance", Number, "the relative error that the claim allows itself"),
    key("name", Text, "the claim's name in the reports"),
];
pub(super) const RANGE: &[Key] = &[
    key("from", Number, "the first value"),
    key("to", Number, "the last value"),
    key("step", Number, "what is added each time"),
    key("factor", Number, "what is multiplied each time, instead of a step"),
];

const MEAN: Key = key("mean", Number, "the mean");
/// Laws first, then the sources with memory.
pub(super) const SOURCES: [(&str, &[Key]); 12] = [
    ("bernoulli", &[MEAN]),
    ("poisson", &[MEAN]),
    ("constant", &[key("value", Number, "the one value")]),
    ("binomial", &[key("n", Number, "the number of trials"), MEAN]),
    ("geometric", &[MEAN, key("min", Number, "0 or 1, the least value; both are common, so there is no default")]),
    ("negative-binomial", &[MEAN, key("cv", Number, "the standard deviation over the mean")]),
    ("uniform", &[key("min", Number, "the least value"), key("max", Number, "the greatest value")]),
    ("table", &[key("pmf", ListOf(&Number), "the chances of 0, 1, 2, ...")]),
    (
        "compound-poisson",
        &[key("mean", Number, "units, not messages"), key("size", Law, "the law of a message's units")],
    ),
    ("ibp", IBP),
    (
        "markov",
        &[
            key("transitions", MATRIX, "a row of chances for each state"),
            key("states", ListOf(&Law), "a law for each state"),
            key("start", Number, "the state of a periodic source in the first slot, counted from 1 (a random one)"),
        ],
    ),
    ("trace", TRACE),
];
pub(super) const LAWS: usize = 9;
const MATRIX: Type = ListOf(&ListOf(&Number));
const IBP: &[Key] = &[
    key("mean", Number, "cells per slot; give `mean` and `scv`, or `p`, `q` and `alpha`"),
    key("scv", Number, "the squared coefficient of variation of the gaps between cells"),
    key("p", Number, "the chance of staying active"),
    key("q", Number, "the chance of staying idle"),
    key("alpha", Number, "the chance of a cell in an active slot"),
];
const TRACE: &[Key] = &[
    key("file", Text, "the trace, relative to the scenario"),
    key("contains", Choice(&["times", "gaps", "counts"]), "times, gaps or counts; a capture needs none"),
    key("slot", Any, "the length of a slot, such as \"2ms\""),
    key("unit_bytes", Number, "the bytes in a unit; a packet becomes a batch, rounded up"),
    key("time_unit", Choice(&["s", "ms", "us", "ns"]), "the unit of the file's times (s)"),
    key("column", Any, "the column of the times, gaps or counts, by name or number"),
    key("size_column", Any, "the column of the packet sizes, by name or number"),
];

const PORTS: Key = key("ports", Number, "the number of inputs, and of outputs");
const CAPACITY: Key = key("capacity", Number, "units held, the one being sent included; left out, unbounded");
const ARRIVALS: &str = "what comes in each slot, such as { kind = \"bernoulli\", mean = 0.8 }";
const BATCH: Key = key("batch", Law, "the law of a batch's size");
const GAP: Key = key("interarrival", Law, "the law of the slots between batches");
pub(super) const CROSSBAR: &[Key] = &[
    PORTS,
    key("arrivals", Source, ARRIVALS),
    CAPACITY,
    key("queueing", Choice(&["output", "shared", "knockout", "input", "voq"]), "where cells wait (output)"),
    key("concentrator", Number, "the cells that one knockout output accepts in a slot"),
    key("scheduler", Choice(&["islip", "pim"]), "islip or pim, which matches inputs to outputs"),
    key("iterations", Number, "the scheduler's rounds in a slot"),
    key("destinations", Any, "uniform, hot-spot with `share`, or matrix with `rows` (uniform)"),
    key("burst_keeps_destination", Flag, "whether all cells of a burst go to one output (false)"),
];
pub(super) const DESTINATIONS: [(&str, &[Key]); 3] = [
    ("uniform", &[]),
    ("hot-spot", &[key("share", Number, "the share of all cells that go to output 1")]),
    ("matrix", &[key("rows", MATRIX, "for each input, the chance of each output")]),
];
pub(super) const BATCH_QUEUE: &[Key] = &[
    GAP,
    BATCH,
    CAPACITY,
    key("admission", Choice(&["partial", "whole"]), "what happens to a batch that does not fit (partial)"),
    key("at_batch", Number, "report what this batch meets, instead of the steady state"),
    key("start_content", Number, "the content that batch 1 meets (0)"),
    key("changes", Several(&Table(CHANGE)), "laws that hold from a given batch on"),
];
pub(super) const CHANGE: &[Key] = &[key("from_batch", Number, "the first batch under the new laws"), GAP, BATCH];
pub(super) const FRAME: &[Key] = &[
    key("pattern", Text, "P for a packet slot and L for a line slot, as in \"PPL\"; or give `length`"),
    key("length", Number, "the slots in a frame, instead of a pattern"),
    key("line_slots", Number, "the line's slots in a frame of `length`; or give `line_share`"),
    key("line_share", Number, "the line's share of a frame of `length`"),
    key("layout", Choice(&["block", "spread"]), "whether the line's slots come last or evenly (block)"),
    key("line_queues", Flag, "whether the line's packets queue too (false)"),
    key("arrivals", Several(&Source), ARRIVALS),
    CAPACITY,
];
pub(super) const TWO_OUTPUT: &[Key] = &[
    key("arrivals", Source, ARRIVALS),
    key("split", Number, "the chance that a packet is of class 1; or give `stay`"),
    key("stay", ListOf(&Number), "the chance that class 1, and class 2, is followed by the same class"),
    key("buffer", Choice(&["common", "individual"]), "one buffer, or one for each class (common)"),
    CAPACITY,
];
pub(super) const BULK: &[Key] = &[
    key("rate", Number, "batches per unit of time"),
    BATCH,
    key("service", Number, "the time that one unit takes"),
    key("slotted", Flag, "true if service starts only at slot boundaries, else false"),
    key("order", Choice(&["fcfs", "lcfs"]), "the order of service (fcfs)"),
];
const INLETS: Key = key("arrivals", Several(&Source), ARRIVALS);
pub(super) const POLLING: &[Key] = &[PORTS, INLETS, CAPACITY];
pub(super) const SRM: &[Key] =
    &[PORTS, INLETS, CAPACITY, key("stages", Number, "1 for a module, 3 for the network (1)")];
