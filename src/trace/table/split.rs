//! Cuts the lines of a text into cells.

use std::ops::Range;

use csv_core::{ReadRecordResult, ReaderBuilder};

use crate::trace::cells::is_error_value;

/// Stands for any run of white space.
pub(super) const SPACE: u8 = b' ';

/// What follows the mark of a comment, if the line is one.
#[inline]
pub(super) fn comment_in(line: &str) -> Option<&str> {
    let content = line.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '"');
    let is_comment =
        (content.starts_with(['#', '%']) && !is_error_value(content)) || content.starts_with("//");
    is_comment.then(|| {
        line.trim_start_matches(|letter: char| letter.is_whitespace() || "#%/".contains(letter))
    })
}

/// The cells of one row, trimmed and without their quotes.
pub(super) struct Cells {
    separator: u8,
    text: String,
    pub(super) spans: Vec<Range<usize>>,
    quoted: csv_core::Reader,
    line: Vec<u8>,
    /// What the CSV reader has made of a row so far, and where its cells end.
    unquoted: Vec<u8>,
    ends: Vec<usize>,
    pub(super) is_open: bool,
}

impl Cells {
    pub(super) fn new(separator: u8) -> Self {
        let quoted = ReaderBuilder::new().delimiter(separator).build();
        Self {
            separator,
            text: String::new(),
            spans: Vec::new(),
            quoted,
            line: Vec::new(),
            unquoted: Vec::new(),
            ends: Vec::new(),
            is_open: false,
        }
    }

    pub(super) fn of(line: &str, separator: u8) -> Vec<String> {
        let mut cells = Self::new(separator);
        cells.take(line);
        cells.iter().map(String::from).collect()
    }

    #[inline]
    pub(super) fn get(&self, column: usize) -> Option<&str> {
        self.spans
            .get(column)
            .map(|span| self.text[span.clone()].trim())
    }

    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = &str> {
        (0..self.spans.len()).filter_map(|column| self.get(column))
    }

    /// Up to the last cell that holds anything.
    #[inline]
    pub(super) fn width(&self) -> usize {
        self.spans.len() - self.iter().rev().take_while(|cell| cell.is_empty()).count()
    }

    /// Takes the next line. If that ends within quotes, the row stays open.
    #[inline]
    pub(super) fn take(&mut self, line: &str) {
        self.spans.clear();
        self.text.clear();
        if self.separator == SPACE {
            return self.take_spaced(line);
        }
        let mut start = 0;
        for (at, byte) in line.bytes().enumerate() {
            if byte == self.separator {
                self.spans.push(start..at);
                start = at + 1;
            } else if byte == b'"' {
                return self.take_quoted(line);
            }
        }
        if self.is_open {
            return self.take_quoted(line);
        }
        self.spans.push(start..line.len());
        self.text.push_str(line);
    }

    #[inline]
    fn take_spaced(&mut self, line: &str) {
        self.text.push_str(line);
        let bytes = line.as_bytes();
        let mut start = 0;
        while start < bytes.len() {
            let closing = || bytes[start + 1..].iter().position(|&byte| byte == b'"');
            let (cell, after) = match (bytes[start] == b'"').then(closing).flatten() {
                Some(length) => (start + 1..start + 1 + length, start + length + 2),
                None => {
                    let end = bytes[start..]
                        .iter()
                        .position(u8::is_ascii_whitespace)
                        .map_or(bytes.len(), |length| start + length);
                    (start..end, end + 1)
                }
            };
            if after > start + 1 {
                self.spans.push(cell);
            }
            start = after;
        }
    }

    fn take_quoted(&mut self, line: &str) {
        self.spans.clear();
        if !self.is_open {
            self.unquoted.clear();
            self.ends.clear();
        }
        // People type a space after the separator, where CSV allows none before a quote.
        let spaced = [self.separator, b' ', b'"'];
        self.line.clear();
        self.line
            .extend_from_slice(line.trim_start_matches(' ').as_bytes());
        self.line.push(b'\n');
        if line.contains(" \"") {
            let is_kept = |&at: &usize| at == 0 || !self.line[at - 1..].starts_with(&spaced);
            self.line = (0..self.line.len())
                .filter(is_kept)
                .map(|at| self.line[at])
                .collect();
        }
        let line = &self.line;
        let (bytes, cells) = (self.unquoted.len(), self.ends.len());
        self.unquoted.resize(bytes + line.len(), 0);
        self.ends.resize(
            cells + 1 + line.iter().filter(|&&byte| byte == self.separator).count(),
            0,
        );
        let (result, _, new_bytes, new_cells) =
            self.quoted
                .read_record(line, &mut self.unquoted[bytes..], &mut self.ends[cells..]);
        self.unquoted.truncate(bytes + new_bytes);
        self.ends.truncate(cells + new_cells);
        self.is_open = result != ReadRecordResult::Record;
        if !self.is_open {
            self.text
                .push_str(str::from_utf8(&self.unquoted).unwrap_or_default());
            self.spans.extend(
                std::iter::once(&0)
                    .chain(&self.ends)
                    .zip(&self.ends)
                    .map(|(&start, &end)| start..end),
            );
        }
    }
}
