//! Splits a line into cells, and reads the numbers in them with a decimal point or a decimal comma.

use std::borrow::Cow;

/// The separator that a line uses outside quotes. A space stands for any run of white space.
pub(crate) fn delimiter_of(line: &str) -> char {
    let outside: String = line.split('"').step_by(2).collect();
    let spaced_numbers = outside.split_whitespace().nth(1).is_some()
        && outside.split_whitespace().all(|word| {
            !word.starts_with(',')
                && !word.ends_with(',')
                && word.replace(',', ".").parse::<f64>().is_ok()
        });
    let found = [';', '\t', '|', ',']
        .into_iter()
        .find(|&mark| outside.trim().contains(mark) && !(mark == ',' && spaced_numbers));
    found.unwrap_or(' ')
}

/// The cells of a line, trimmed and without their quotes.
pub(crate) fn split(line: &str, delimiter: char) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let cells = line.split(move |letter: char| {
        quoted ^= letter == '"';
        !quoted && (letter == delimiter || (delimiter == ' ' && letter.is_whitespace()))
    });
    cells
        .filter(move |cell| delimiter != ' ' || !cell.is_empty())
        .map(|cell| cell.trim().trim_matches('"').trim())
}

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
    delimiter: char,
    mark: Option<u8>,
}

impl Numbers {
    pub(crate) fn new(delimiter: char) -> Self {
        Self {
            delimiter,
            mark: None,
        }
    }

    /// The text with a decimal point.
    pub(crate) fn pointed<'a>(&mut self, text: &'a str) -> Result<Cow<'a, str>, String> {
        let Some(mark) = text.bytes().find(|byte| matches!(byte, b'.' | b',')) else {
            return Ok(text.into());
        };
        if mark == b',' && self.mark.is_none() && self.delimiter == ',' && may_be_grouped(text) {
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
