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
        if self.separator != SPACE && (self.is_open || line.contains('"')) {
            return self.take_quoted(line);
        }
        self.text.push_str(line);
        let mut start = 0;
        let mut is_quoted = false;
        for (at, byte) in line
            .bytes()
            .enumerate()
            .chain([(line.len(), self.separator)])
        {
            let ends_cell = if self.separator == SPACE {
                byte.is_ascii_whitespace()
            } else {
                byte == self.separator
            };
            is_quoted = if byte == b'"' {
                !is_quoted && at == start
            } else {
                is_quoted && at < line.len()
            };
            if ends_cell && !is_quoted {
                let is_in_quotes = at > start + 1
                    && line[start..at].starts_with('"')
                    && line[start..at].ends_with('"');
                self.spans
                    .extend(
                        (self.separator != SPACE || at > start).then_some(if is_in_quotes {
                            start + 1..at - 1
                        } else {
                            start..at
                        }),
                    );
                start = at + 1;
            }
        }
    }

    fn take_quoted(&mut self, line: &str) {
        if !self.is_open {
            self.unquoted.clear();
            self.ends.clear();
        }
        // People type a space after the separator, where CSV allows none before a quote.
        let separator = char::from(self.separator);
        let line = line
            .trim_start_matches(' ')
            .replace(&format!("{separator} \""), &format!("{separator}\""))
            + "\n";
        let (bytes, cells) = (self.unquoted.len(), self.ends.len());
        self.unquoted.resize(bytes + line.len(), 0);
        self.ends.resize(cells + line.len(), 0);
        let (result, _, new_bytes, new_cells) = self.quoted.read_record(
            line.as_bytes(),
            &mut self.unquoted[bytes..],
            &mut self.ends[cells..],
        );
        self.unquoted.truncate(bytes + new_bytes);
        self.ends.truncate(cells + new_cells);
        self.is_open = result != ReadRecordResult::Record;
        if !self.is_open {
            self.text.push_str(&String::from_utf8_lossy(&self.unquoted));
            self.spans.extend(
                std::iter::once(&0)
                    .chain(&self.ends)
                    .zip(&self.ends)
                    .map(|(&start, &end)| start..end),
            );
        }
    }
}
