//! Reads a `polling` outlet.

use super::reader::{ARRIVALS, CAPACITY, MOST_PORTS, PORTS, ReadKind, Reader};
use crate::model::Polling;
use crate::scenario::key::{Key, Type, key};
use crate::support::error::Result;

pub(crate) const INLETS: Key = key("arrivals", Type::Several(&Type::Source), ARRIVALS);

impl ReadKind for Polling {
    const NAME: &str = "polling";
    const TEMPLATE: &str = include_str!("polling.toml");
    const KEYS: &[Key] = &[PORTS, INLETS, CAPACITY];

    fn read(reader: &Reader<'_>) -> Result<Self> {
        read_module(reader, MOST_PORTS)
    }
}

pub(crate) fn read_module(reader: &Reader<'_>, most_ports: u32) -> Result<Polling> {
    let ports = reader.ports(most_ports)?;
    let arrivals = reader.inputs(ports, "inlet")?;
    Ok(Polling {
        ports,
        arrivals,
        capacity: reader.capacity()?,
    })
}
