//! Streams a trace into counts by the slot. The first packet's time starts slot 0.

use super::cells::{Numbers, may_be_grouped, not_a_number, split};
use super::columns::Columns;
use super::decimal::ONE;
use super::format::{Contains, TraceFormat};
use super::recording::{Origin, Recording};
use super::{capture, decimal};
use crate::model::{PacketSizes, SlotCounts};
use crate::support::error::{Error, Result};
use crate::support::text::{Lines, open_bytes};

/// Makes the error for a key of the format that is missing or wrong.
pub(crate) type Blame<'a> = &'a dyn Fn(&str, String) -> Error;
type Fault<T> = std::result::Result<T, String>;

struct Slotter {
    trace: SlotCounts,
    slot: i128,
    unit_bytes: Option<u64>,
    /// The first time and the latest.
    times: Option<(i128, i128)>,
}

impl Slotter {
    fn units(&self, bytes: u64) -> u64 {
        bytes.div_ceil(self.unit_bytes.unwrap_or(1))
    }

    /// A packet with no size is one unit.
    fn packet(&mut self, time: i128, bytes: Option<u64>) -> Fault<()> {
        let mut units = bytes.map_or(1, |bytes| self.units(bytes));
        if let (Some(sizes), Some(bytes)) = (&mut self.trace.packets, bytes) {
            sizes
                .bytes
                .push(u32::try_from(bytes).map_err(|_| "a whole packet may have at most 4 GB")?);
            units = 1;
        }
        let (first, latest) = self.times.get_or_insert((time, time));
        if time < std::mem::replace(latest, time) {
            return Err("time runs backwards; sort the trace, or set `contains` if these are gaps or counts".into());
        }
        self.trace.add(
            u64::try_from((time - *first) / self.slot).unwrap_or(u64::MAX),
            units,
        )
    }

    fn row(
        &mut self,
        line: &str,
        columns: &Columns,
        contains: Contains,
        numbers: &mut Numbers,
    ) -> Fault<()> {
        let mut value = "";
        let mut size = "";
        let mut width = 0;
        for (column, cell) in split(line, columns.delimiter).enumerate() {
            value = if column == columns.value { cell } else { value };
            size = if Some(column) == columns.size {
                cell
            } else {
                size
            };
            width += usize::from(!cell.is_empty());
        }
        if columns.width.is_some_and(|first| first != width) {
            return Err("this row has another number of cells than the first".into());
        }
        if contains == Contains::Counts {
            return self.trace.add(self.trace.slots, self.units(whole(value)?));
        }
        let bytes = columns.size.map(|_| whole(size)).transpose()?;
        let text = numbers.pointed(value)?;
        let number = decimal::parse(&text, 0)
            .or_else(|| decimal::clock_time(&text).filter(|_| contains == Contains::Times));
        let number = number.ok_or_else(|| not_a_number(value))?;
        self.timed(number, bytes, contains)
    }

    fn recording(mut self, recording: &Recording, contains: Contains) -> Result<SlotCounts> {
        let sizes = recording
            .sizes
            .as_deref()
            .filter(|_| self.unit_bytes.is_some());
        if self.unit_bytes.is_some()
            && contains != Contains::Counts
            && sizes.is_none_or(|sizes| sizes.len() != recording.values.len())
        {
            return Err(Error::new(
                "`unit_bytes` needs a size for each packet of the trace; give as many `sizes` as times",
            ));
        }
        for (index, value) in recording.values.iter().enumerate() {
            let mut add = || {
                if contains == Contains::Counts {
                    return self
                        .trace
                        .add(self.trace.slots, self.units(whole(&value.to_string())?));
                }
                let bytes = sizes
                    .map(|sizes| whole(&sizes[index].to_string()))
                    .transpose()?;
                self.timed(
                    decimal::parse(&format!("{value:e}"), 0)
                        .ok_or_else(|| format!("{value} is not a time"))?,
                    bytes,
                    contains,
                )
            };
            add().map_err(|fault| {
                Error::new(format!("value {} of the trace: {fault}", index + 1))
            })?;
        }
        if self.trace.units == 0 {
            Err(Error::new("nothing arrives in this trace"))
        } else {
            Ok(self.trace)
        }
    }

    fn timed(&mut self, number: i128, bytes: Option<u64>, contains: Contains) -> Fault<()> {
        match contains {
            Contains::Gaps if number < 0 => {
                Err("a gap cannot be negative: time runs backwards".into())
            }
            Contains::Gaps => self.packet(
                self.times
                    .map_or(0, |(_, latest)| latest.saturating_add(number)),
                bytes,
            ),
            _ => self.packet(number, bytes),
        }
    }
}

fn whole(text: &str) -> Fault<u64> {
    if let Ok(count) = text.parse() {
        return Ok(count);
    }
    if may_be_grouped(text) {
        return Err(format!(
            "`{text}` may have a decimal mark or a separator of thousands; write it with neither"
        ));
    }
    let number = decimal::parse(&text.replace(',', "."), 0).ok_or_else(|| not_a_number(text))?;
    u64::try_from(number / ONE)
        .ok()
        .filter(|_| number % ONE == 0)
        .ok_or_else(|| format!("`{text}` is not a whole number of 0 or more"))
}

pub(crate) fn read_trace(
    origin: Origin<'_>,
    format: &TraceFormat,
    blame: Blame<'_>,
) -> Result<SlotCounts> {
    let slot_in = |power: i32| {
        let slot = format
            .slot
            .as_deref()
            .and_then(|slot| decimal::duration(slot, power));
        slot.ok_or_else(|| {
            blame(
                "slot",
                "give the length of a slot, such as \"2ms\", with a decimal point; the units are s, ms, us and ns"
                    .into(),
            )
        })
    };
    let name = match origin {
        Origin::File(path) => path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into(),
        Origin::Memory(recording) => recording.name().into(),
    };
    let mut slotter = Slotter {
        trace: SlotCounts::new(name),
        slot: 1,
        unit_bytes: format.unit_bytes,
        times: None,
    };
    if format.whole_packets {
        if format.contains == Some(Contains::Counts) {
            return Err(blame(
                "contains",
                "counts have no packets; `whole_packets` needs times or gaps".into(),
            ));
        }
        let help = "whole packets need it: give the bytes that a server sends in a slot";
        let unit_bytes = format
            .unit_bytes
            .ok_or_else(|| blame("unit_bytes", help.into()))?;
        slotter.trace.packets = Some(PacketSizes {
            unit_bytes,
            bytes: Vec::new(),
        });
    }
    let time_unit = format
        .time_unit
        .as_deref()
        .map(|unit| {
            decimal::unit_power(unit)
                .ok_or_else(|| blame("time_unit", "allowed: s, ms, us, ns".into()))
        })
        .transpose()?;
    let contains = || {
        format.contains.ok_or_else(|| {
            blame(
                "contains",
                "say whether the trace holds times, gaps or counts".into(),
            )
        })
    };
    let path = match origin {
        Origin::File(path) => path,
        Origin::Memory(recording) => {
            if contains()? != Contains::Counts {
                slotter.slot = slot_in(time_unit.unwrap_or(0))?;
            }
            return slotter.recording(recording, contains()?);
        }
    };
    let (bytes, start) = open_bytes(path)?;
    if capture::is_capture(&start) {
        if format
            .contains
            .is_some_and(|contains| contains != Contains::Times)
        {
            return Err(blame("contains", "a capture holds times".into()));
        }
        let mut number = 1_u64;
        slotter.slot = slot_in(0)?;
        let read = capture::read(bytes, &start, |time, length| {
            let bytes = format.unit_bytes.map(|_| length.into());
            slotter
                .packet(time.as_nanos() as i128 * (ONE / 1_000_000_000), bytes)
                .inspect(|()| number += 1)
        });
        read.map_err(|fault| Error::in_file(path, format!("packet {number}: {fault}")))?;
    } else {
        let contains = contains()?;
        let mut lines = Lines::decode(path, bytes, &start)?;
        let columns = Columns::find(&mut lines, format, contains)?;
        if contains != Contains::Counts {
            slotter.slot = slot_in(time_unit.or(columns.unit).unwrap_or(0))?;
        }
        let mut numbers = Numbers::new(columns.delimiter);
        loop {
            slotter
                .row(lines.line(), &columns, contains, &mut numbers)
                .map_err(|fault| lines.fault(fault))?;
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

/// For times that are already numbers, in any one unit. They are taken as the decimals that they print as.
pub(crate) fn slot_times(times: impl IntoIterator<Item = f64>, slot: f64) -> Result<SlotCounts> {
    let exact = |number: f64| decimal::parse(&format!("{number:e}"), 0);
    let slot = exact(slot).filter(|&slot| slot > 0).ok_or_else(|| {
        Error::new(format!(
            "a slot cannot be {slot} long; give a length above 0"
        ))
    })?;
    let mut slotter = Slotter {
        trace: SlotCounts::default(),
        slot,
        unit_bytes: None,
        times: None,
    };
    for (number, time) in (1..).zip(times) {
        let time = exact(time).ok_or_else(|| format!("{time} is not a time"));
        time.and_then(|time| slotter.packet(time, None))
            .map_err(|fault| Error::new(format!("packet {number}: {fault}")))?;
    }
    Ok(slotter.trace)
}

/// A round slot that gives a trace a load near 0.5.
pub(crate) fn fitting_slot(
    origin: Origin<'_>,
    format: &TraceFormat,
    blame: Blame<'_>,
) -> Result<String> {
    let by_microseconds = read_trace(
        origin,
        &TraceFormat {
            slot: Some("1us".into()),
            ..format.clone()
        },
        blame,
    )?;
    Ok(round_slot(0.5e-6 / by_microseconds.rate()))
}

/// The longest of 1, 2 and 5 times a power of ten that is at most `seconds`, and at least a microsecond.
fn round_slot(seconds: f64) -> String {
    let micros = (seconds * 1e6).max(1.0);
    let power = 10_f64.powf(micros.log10().floor());
    let slot = [5.0, 2.0]
        .into_iter()
        .map(|digit| digit * power)
        .find(|&slot| slot <= micros)
        .unwrap_or(power);
    let (unit, size) = [("s", 1e6), ("ms", 1e3)]
        .into_iter()
        .find(|&(_, size)| slot >= size)
        .unwrap_or(("us", 1.0));
    format!("{}{unit}", slot / size)
}
