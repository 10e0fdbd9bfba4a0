//! Finds where a text trace's data begins, and which columns hold what.

use super::cells::{delimiter_of, split};
use super::decimal::unit_power;
use super::format::{Contains, TraceFormat};
use crate::support::error::Result;
use crate::support::text::Lines;

/// Title and header lines allowed above the data.
const MOST_PREAMBLE: usize = 100;
/// Stands for the separator of a file with one column.
const NO_DELIMITER: char = '\n';
const SIZE_NAMES: &[&str] = &["length", "len", "size", "bytes", "octets"];

pub(crate) struct Columns {
    pub(crate) delimiter: char,
    pub(crate) value: usize,
    pub(crate) size: Option<usize>,
    /// The unit of time that the header names.
    pub(crate) unit: Option<i32>,
    /// The cells in a row, where no header fixes the columns.
    pub(crate) width: Option<usize>,
}

fn value_names(contains: Contains) -> &'static [&'static str] {
    match contains {
        Contains::Times => &[
            "time",
            "times",
            "timestamp",
            "ts",
            "t",
            "seconds",
            "arrival",
        ],
        Contains::Gaps => &["gap", "gaps", "delta", "interarrival", "iat"],
        Contains::Counts => &["count", "counts", "packets", "units", "bytes", "arrivals"],
    }
}

fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
}

fn starts_as_number(cell: &str) -> bool {
    let digits = cell.trim_start_matches(['-', '+', '.', '\'']);
    digits.starts_with(|letter: char| letter.is_ascii_digit())
        || digits.parse::<f64>().is_ok()
        || cell.starts_with('#')
}

impl Columns {
    /// Leaves `lines` on the first row of data.
    pub(crate) fn find(
        lines: &mut Lines,
        format: &TraceFormat,
        contains: Contains,
    ) -> Result<Self> {
        let above = skip_preamble(lines)?;
        let line = lines.line();
        let names_one = |text: &str| {
            words(text)
                .next()
                .is_some_and(|word| value_names(contains).contains(&word))
        };
        let heads_one_column = delimiter_of(&above) == ' '
            && names_one(&above)
            && !words(&above).skip(1).any(|word| SIZE_NAMES.contains(&word));
        let is_date_and_time = delimiter_of(line) == ' '
            && line.contains(':')
            && line.split_whitespace().count() == 2
            && line.contains('-');
        let delimiter = match delimiter_of(line) {
            ',' if heads_one_column && line.matches(',').count() == 1 && !line.contains('.') => {
                NO_DELIMITER
            }
            _ if is_date_and_time => NO_DELIMITER,
            found => found,
        };
        let cells: Vec<&str> = split(line, delimiter).collect();
        let filled: Vec<usize> = (0..cells.len())
            .filter(|&column| !cells[column].is_empty())
            .collect();
        let header: Vec<&str> = if cells.len() == 1 {
            vec![above.trim().trim_matches('"')]
        } else {
            split(&above, delimiter).collect()
        };
        let has_header = filled.iter().all(|&column| header.get(column).is_some())
            && header.iter().filter(|name| !name.is_empty()).count() >= filled.len().min(2);
        let by_name = |names: &[&str]| {
            let exact = header.iter().position(|name| names.contains(name));
            let is_gap = |name: &str| {
                contains == Contains::Times
                    && words(name).any(|word| value_names(Contains::Gaps).contains(&word))
            };
            exact
                .or_else(|| {
                    header.iter().position(|name| {
                        words(name).any(|word| names.contains(&word)) && !is_gap(name)
                    })
                })
                .filter(|_| has_header)
        };
        let pick = |key: &str, given: &Option<String>, found: Option<usize>| {
            let chosen = given
                .as_ref()
                .map_or(found, |given| match given.parse::<usize>() {
                    Ok(number) => number.checked_sub(1).filter(|&column| column < cells.len()),
                    Err(_) => header
                        .iter()
                        .position(|name| *name == given.trim().to_lowercase()),
                });
            let seen = if has_header {
                format!("the columns are {}", header.join(", "))
            } else {
                format!("there are {} and no header", cells.len())
            };
            chosen.ok_or_else(|| {
                lines.fault(format!(
                    "set `{key}` to the name or the number of a column; {seen}"
                ))
            })
        };

        // Two columns with no names are a time and a size, unless they could be one number with a decimal comma.
        let is_pair = filled.len() == 2 && contains != Contains::Counts;
        let sized = format.unit_bytes.is_some() && contains != Contains::Counts;
        let whole = |cell: &&str| cell.bytes().all(|byte| byte.is_ascii_digit());
        let named = by_name(value_names(contains));
        if is_pair
            && delimiter == ','
            && named.is_none()
            && format.column.is_none()
            && cells.iter().all(whole)
            && (!sized || cells[filled[1]].starts_with('0'))
        {
            return Err(lines.fault(
                "this may be one number with a decimal comma, or two columns; add a header line, or set `column`",
            ));
        }
        let first = filled
            .first()
            .copied()
            .filter(|_| filled.len() == 1 || (is_pair && by_name(SIZE_NAMES) != Some(filled[0])));
        let value = pick("column", &format.column, named.or(first))?;
        let second = filled
            .iter()
            .copied()
            .find(|&column| is_pair && column != value);
        let size = sized
            .then(|| {
                pick(
                    "size_column",
                    &format.size_column,
                    by_name(SIZE_NAMES).or(second),
                )
            })
            .transpose()?;
        let unit = header
            .get(value)
            .filter(|_| has_header && named == Some(value))
            .and_then(|name| words(name).find_map(unit_power));
        Ok(Self {
            delimiter,
            value,
            size,
            unit,
            width: (named.is_none() || cells.len() == 1).then_some(filled.len()),
        })
    }
}

/// Moves to the first row of data, and returns the line above it in lower case.
fn skip_preamble(lines: &mut Lines) -> Result<String> {
    let mut above = String::new();
    for _ in 0..MOST_PREAMBLE {
        if !lines.advance_to_data()? {
            return Err(lines.fault_in_file("there are no numbers in this trace"));
        }
        let delimiter = delimiter_of(lines.line());
        let cells: Vec<&str> = split(lines.line(), delimiter)
            .filter(|cell| !cell.is_empty())
            .collect();
        let under_header = delimiter != ' '
            && split(&above, delimiter)
                .filter(|cell| !cell.is_empty())
                .count()
                >= cells.len().max(2);
        if cells.first().is_some_and(|cell| starts_as_number(cell))
            || (under_header && cells.iter().any(|cell| starts_as_number(cell)))
        {
            return Ok(above);
        }
        above = lines.line().to_lowercase();
    }
    Err(lines.fault(format!(
        "there are no numbers in the first {MOST_PREAMBLE} lines; is this a trace?"
    )))
}
