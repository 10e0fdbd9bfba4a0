//! Reads a `crossbar`.

use super::reader::{ARRIVALS, CAPACITY, MOST_PORTS, PORTS, ReadKind, Reader};
use crate::model::{Crossbar, Destinations, Queueing, Scheduler};
use crate::scenario::key::{KIND, Key, Type, key, names};
use crate::scenario::tree::Node;
use crate::support::error::Result;

/// A scheduler keeps its ports in the bits of one word.
const MOST_VOQ_PORTS: u32 = 64;

#[derive(Clone, Copy, PartialEq)]
enum Design {
    Output,
    Shared,
    Knockout,
    Input,
    Voq,
}

const DESIGNS: [(&str, Design); 5] = [
    ("output", Design::Output),
    ("shared", Design::Shared),
    ("knockout", Design::Knockout),
    ("input", Design::Input),
    ("voq", Design::Voq),
];
const SCHEDULERS: [(&str, Scheduler); 2] = [("islip", Scheduler::Islip), ("pim", Scheduler::Pim)];

const DESTINATIONS: [(&str, &[Key]); 3] = [
    ("uniform", &[]),
    (
        "hot-spot",
        &[key(
            "share",
            Type::Number,
            "the share of all cells that go to output 1",
        )],
    ),
    (
        "matrix",
        &[key(
            "rows",
            Type::MATRIX,
            "for each input, the chance of each output",
        )],
    ),
];

impl ReadKind for Crossbar {
    const NAME: &str = "crossbar";
    const TEMPLATE: &str = include_str!("crossbar.toml");
    const KEYS: &[Key] = &[
        PORTS,
        key("arrivals", Type::Source, ARRIVALS),
        CAPACITY,
        key(
            "queueing",
            Type::Choice(&names(&DESIGNS)),
            "where cells wait (output)",
        ),
        key(
            "concentrator",
            Type::Number,
            "the cells that one knockout output accepts in a slot",
        ),
        key(
            "scheduler",
            Type::Choice(&names(&SCHEDULERS)),
            "islip or pim, which matches inputs to outputs",
        ),
        key(
            "iterations",
            Type::Number,
            "the scheduler's rounds in a slot",
        ),
        key(
            "destinations",
            Type::Any,
            "uniform, hot-spot with `share`, or matrix with `rows` (uniform)",
        ),
        key(
            "burst_keeps_destination",
            Type::Flag,
            "whether all cells of a burst go to one output (false)",
        ),
    ];

    fn read(reader: &Reader<'_>) -> Result<Self> {
        let fields = &reader.fields;
        let design = reader.choice("queueing", &DESIGNS)?;
        // A sweep over the designs needs the keys of all of them.
        for (owner, name, keys) in [
            (Design::Knockout, "knockout", &["concentrator"][..]),
            (Design::Voq, "voq", &["scheduler", "iterations"]),
        ] {
            if design != owner && !reader.swept.iter().any(|key| key == "queueing") {
                fields.forbid(keys, &format!("it belongs to queueing = \"{name}\""))?;
            }
        }
        let queueing = match design {
            Design::Output => Queueing::Output,
            Design::Shared => Queueing::Shared,
            Design::Input => Queueing::Input,
            Design::Knockout => Queueing::Knockout {
                concentrator: fields
                    .required("concentrator")?
                    .count("concentrator", 1..=MOST_PORTS)?,
            },
            Design::Voq => Queueing::Voq {
                scheduler: fields.required("scheduler")?.choice(&SCHEDULERS)?,
                iterations: fields
                    .required("iterations")?
                    .count("iterations", 1..=MOST_VOQ_PORTS)?,
            },
        };
        let ports = reader.ports(if design == Design::Voq {
            MOST_VOQ_PORTS
        } else {
            MOST_PORTS
        })?;
        Ok(Crossbar {
            ports,
            arrivals: reader.one_source()?,
            capacity: reader.capacity()?,
            queueing,
            destinations: fields
                .optional("destinations", |node| destinations(node, ports))?
                .unwrap_or(Destinations::Uniform),
            burst_keeps_destination: reader.flag("burst_keeps_destination")?,
        })
    }
}

fn destinations(node: &Node, ports: usize) -> Result<Destinations> {
    if node
        .text()
        .is_ok_and(|text| text.trim().eq_ignore_ascii_case("uniform"))
    {
        return Ok(Destinations::Uniform);
    }
    let (name, keys) = DESTINATIONS[node.kind("a rule for destinations", &names(&DESTINATIONS))?];
    let known = [KIND, keys];
    let fields = node.fields("this rule for destinations", &known)?;
    Ok(match name {
        "uniform" => Destinations::Uniform,
        "hot-spot" => Destinations::HotSpot {
            share: fields
                .required("share")?
                .within("share", f64::from(ports == 1)..=1.0)?,
        },
        _ => Destinations::Matrix {
            rows: fields
                .required("rows")?
                .square_of_chances("rows", ports, "port")?,
        },
    })
}
