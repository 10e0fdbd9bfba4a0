//! The one error type.

use std::fmt;
use std::path::Path;

/// Bad input or a failure to run. Its text names the place and the remedy.
#[derive(Clone, Debug)]
pub struct Error {
    text: String,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self { text: format!("error: {message}") }
    }

    /// An error whose text is already laid out, source line and all.
    pub(crate) fn rendered(text: String) -> Self {
        Self { text }
    }

    pub(crate) fn in_file(path: &Path, message: impl fmt::Display) -> Self {
        Self::new(format!("{}: {message}", path.display()))
    }

    pub(crate) fn with_note(self, note: impl fmt::Display) -> Self {
        Self { text: format!("{}\nnote: {note}", self.text) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}
