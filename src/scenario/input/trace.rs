//! Streams a trace into counts by the slot. The first packet's time starts slot 0.

use std::path::Path;

use super::capture;
use super::cells::{Numbers, may_be_grouped, not_a_number, split};
use super::columns::Columns;
use super::decimal::{self, ONE};
use crate::error::{Error, Result};
use crate::model::Trace;
use crate::text::{Lines, open_bytes};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Contains {
    /// The time of each packet
    Times,
    /// The time since the packet before
    Gaps,
    /// The units, or with a unit size the bytes, of each slot
    Counts,
}

/// How a trace is to be read: the keys of a `trace` source, and the flags of `fit`.
#[derive(Clone, Debug, PartialEq, clap::Args)]
pub(crate) struct TraceFormat {
    /// What the numbers are [default: times]
    #[arg(long)]
    pub(crate) contains: Option<Contains>,
    /// The length of a slot, such as 2ms [default: a round one that gives a load near 0.5]
    #[arg(long)]
    pub(crate) slot: Option<String>,
    /// The bytes in a unit; a packet becomes a batch, rounded up
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    pub(crate) unit_bytes: Option<u64>,
    /// The unit of the file's times: s, ms, us or ns [default: s]
    #[arg(long)]
    pub(crate) time_unit: Option<String>,
    /// The column of the times, gaps or counts, by name or number
    #[arg(long)]
    pub(crate) column: Option<String>,
    /// The column of the packet sizes, by name or number
    #[arg(long)]
    pub(crate) size_column: Option<String>,
}

/// Makes the error for a key of the format that is missing or wrong.
type Blame<'a> = &'a dyn Fn(&str, String) -> Error;
type Fault<T> = std::result::Result<T, String>;

struct Slotter {
    trace: Trace,
    slot: i128,
    unit_bytes: Option<u64>,
    /// The first time and the latest.
    times: Option<(i128, i128)>,
}

impl Slotter {
    fn units(&self, bytes: u64) -> u64 {
        bytes.div_ceil(self.unit_bytes.unwrap_or(1))
    }

    fn packet(&mut self, time: i128, units: u64) -> Fault<()> {
        let (first, latest) = self.times.get_or_insert((time, time));
        if time < std::mem::replace(latest, time) {
            return Err("time runs backwards; sort the trace, or set `contains` if these are gaps or counts".into());
        }
        self.trace.add(u64::try_from((time - *first) / self.slot).unwrap_or(u64::MAX), units)
    }

    fn row(&mut self, line: &str, columns: &Columns, contains: Contains, numbers: &mut Numbers) -> Fault<()> {
        let (mut value, mut size, mut width) = ("", "", 0);
        for (column, cell) in split(line, columns.delimiter).enumerate() {
            value = if column == columns.value { cell } else { value };
            size = if Some(column) == columns.size { cell } else { size };
            width += usize::from(!cell.is_empty());
        }
        if columns.width.is_some_and(|first| first != width) {
            return Err("this row has another number of cells than the first".into());
        }
        if contains == Contains::Counts {
            return self.trace.add(self.trace.slots, self.units(whole(value)?));
        }
        let units = if columns.size.is_some() { self.units(whole(size)?) } else { 1 };
        let text = numbers.pointed(value)?;
        let number =
            decimal::parse(&text, 0).or_else(|| decimal::clock_time(&text).filter(|_| contains == Contains::Times));
        let number = number.ok_or_else(|| not_a_number(value))?;
        match contains {
            Contains::Gaps if number < 0 => Err("a gap cannot be negative: time runs backwards".into()),
            Contains::Gaps => self.packet(self.times.map_or(0, |(_, latest)| latest.saturating_add(number)), units),
            _ => self.packet(number, units),
        }
    }
}

fn whole(text: &str) -> Fault<u64> {
    if let Ok(count) = text.parse() {
        return Ok(count);
    }
    if may_be_grouped(text) {
        return Err(format!("`{text}` may have a decimal mark or a separator of thousands; write it with neither"));
    }
    let number = decimal::parse(&text.replace(',', "."), 0).ok_or_else(|| not_a_number(text))?;
    u64::try_from(number / ONE)
        .ok()
        .filter(|_| number % ONE == 0)
        .ok_or_else(|| format!("`{text}` is not a whole number of 0 or more"))
}

pub(crate) fn read_trace(path: &Path, format: &TraceFormat, blame: Blame<'_>) -> Result<Trace> {
    let slot_in = |power: i32| {
        let slot = format.slot.as_deref().and_then(|slot| decimal::duration(slot, power));
        slot.ok_or_else(|| {
            blame(
                "slot",
                "give the length of a slot, such as \"2ms\", with a decimal point; the units are s, ms, us and ns"
                    .into(),
            )
        })
    };
    let name = path.file_name().unwrap_or_default().to_string_lossy().into();
    let mut slotter = Slotter { trace: Trace::new(name), slot: 1, unit_bytes: format.unit_bytes, times: None };
    let (bytes, start) = open_bytes(path)?;
    if capture::is_capture(&start) {
        if format.contains.is_some_and(|contains| contains != Contains::Times) {
            return Err(blame("contains", "a capture holds times".into()));
        }
        let mut number = 1_u64;
        slotter.slot = slot_in(0)?;
        let read = capture::read(bytes, &start, |time, length| {
            let units = if format.unit_bytes.is_some() { slotter.units(length.into()) } else { 1 };
            slotter.packet(time.as_nanos() as i128 * (ONE / 1_000_000_000), units).inspect(|()| number += 1)
        });
        read.map_err(|fault| Error::in_file(path, format!("packet {number}: {fault}")))?;
    } else {
        let contains = format
            .contains
            .ok_or_else(|| blame("contains", "say whether the file holds times, gaps or counts".into()))?;
        let mut lines = Lines::decode(path, bytes, &start)?;
        let columns = Columns::find(&mut lines, format, contains)?;
        if contains != Contains::Counts {
            let given = format.time_unit.as_deref().map(|unit| {
                decimal::unit_power(unit).ok_or_else(|| blame("time_unit", "allowed: s, ms, us, ns".into()))
            });
            slotter.slot = slot_in(given.transpose()?.or(columns.unit).unwrap_or(0))?;
        }
        let mut numbers = Numbers::new(columns.delimiter);
        loop {
            slotter.row(lines.line(), &columns, contains, &mut numbers).map_err(|fault| lines.fault(fault))?;
            if !lines.advance_to_data()? {
                break;
            }
        }
    }
    if slotter.trace.units == 0 {
        Err(Error::in_file(path, "nothing arrives in this trace"))
    } else {
        Ok(slotter.trace)
    }
}
