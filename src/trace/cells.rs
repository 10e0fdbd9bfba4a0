//! Reads the numbers in cells, with a decimal point or a decimal comma.

use std::borrow::Cow;

use super::decimal::ONE;
use super::{decimal, stamp};

/// Whether `text` could be a whole number with a separator of thousands, as 1,500 and 1.500 can.
pub(crate) fn may_be_grouped(text: &str) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    text.split_once(['.', ',']).is_some_and(|(head, tail)| {
        (1..=3).contains(&head.len())
            && !head.starts_with('0')
            && tail.len() == 3
            && digits(head)
            && digits(tail)
    })
}

/// Reads the numbers of one file, which must keep to one decimal mark.
pub(crate) struct Numbers {
    is_comma_separated: bool,
    mark: Option<u8>,
}

impl Numbers {
    pub(super) fn new(is_comma_separated: bool) -> Self {
        Self {
            is_comma_separated,
            mark: None,
        }
    }

    /// The text with a decimal point.
    pub(crate) fn pointed<'a>(&mut self, text: &'a str) -> Result<Cow<'a, str>, String> {
        let Some(mark) = text.bytes().find(|byte| matches!(byte, b'.' | b',')) else {
            return Ok(text.into());
        };
        if mark == b',' && self.mark.is_none() && self.is_comma_separated && may_be_grouped(text) {
            return Err(format!(
                "`{text}` may have a decimal comma or a separator of thousands; write it with neither"
            ));
        }
        if *self.mark.get_or_insert(mark) != mark {
            return Err(format!(
                "`{text}` has another decimal mark than the numbers above it; use one, and no separators of thousands"
            ));
        }
        Ok(if mark == b',' {
            text.replace(',', ".").into()
        } else {
            text.into()
        })
    }

    pub(crate) fn real(&mut self, text: &str) -> Result<f64, String> {
        let number = self
            .pointed(text)?
            .replace('−', "-")
            .parse::<f64>()
            .ok()
            .filter(|number| number.is_finite());
        number.ok_or_else(|| not_a_number(text))
    }
}

pub(crate) fn not_a_number(text: &str) -> String {
    match text {
        "" => "a number is missing".into(),
        _ if text.contains('%') => {
            format!("`{text}` is a percentage; write a share, as 0.8 for 80%")
        }
        _ => format!(
            "`{text}` is not a plain number; write one without a unit or separators of thousands"
        ),
    }
}

/// A whole number of 0 or more, however it is written.
#[inline]
pub(super) fn whole(text: &str) -> Result<u64, String> {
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

/// What a cell holds, as far as it bears on finding a table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Empty,
    Number,
    Date,
    /// A time of day, perhaps with its date.
    Clock,
    Text,
}

impl Kind {
    pub(super) fn of(cell: &str) -> Self {
        match () {
            () if cell.is_empty() => Self::Empty,
            () if number_in(cell).is_some() => Self::Number,
            () if stamp::is_clock(cell) => Self::Clock,
            () if stamp::is_date(cell) => Self::Date,
            () => Self::Text,
        }
    }

    pub(super) fn is_value(self) -> bool {
        !matches!(self, Self::Empty | Self::Text)
    }
}

/// Roughly, and with either decimal mark.
pub(super) fn number_in(cell: &str) -> Option<f64> {
    cell.replace(',', ".")
        .replace('−', "-")
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
}

/// A spreadsheet's error value is data that went wrong, and not a comment.
pub(super) fn is_error_value(text: &str) -> bool {
    [
        "#N/A", "#NV", "#DIV/0", "#VALUE!", "#WERT!", "#REF!", "#NAME?", "#NUM!", "#NULL!",
    ]
    .iter()
    .any(|error| text.starts_with(error))
}

/// Whether it was meant as a value, even if it is none. Such a cell is no column's name.
pub(super) fn is_meant_as_value(cell: &str) -> bool {
    let digits = cell.trim_start_matches(['-', '+', '.', '\'']);
    digits.starts_with(|letter: char| letter.is_ascii_digit())
        || digits.parse::<f64>().is_ok()
        || is_error_value(cell)
        || Kind::of(cell).is_value()
}
