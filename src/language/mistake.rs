//! What is wrong with a text, and where.

use std::ops::Range;

/// Bytes of the text.
pub(crate) type Span = Range<usize>;

#[derive(Clone, Debug)]
pub(crate) struct Mistake {
    pub(crate) span: Span,
    pub(crate) title: String,
    pub(crate) help: String,
}

pub(super) type Checked<T> = Result<T, Mistake>;

pub(super) fn mistake(span: &Span, title: impl Into<String>, help: impl Into<String>) -> Mistake {
    Mistake {
        span: span.clone(),
        title: title.into(),
        help: help.into(),
    }
}
