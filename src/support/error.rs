//! The one error type.

use std::fmt;
use std::path::Path;

/// Bad input or a failure to run. Its text names the place and the remedy.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    text: String,
}

/// Whose fault an [`Error`] is.
///
/// ```
/// use slotsim::{ErrorKind, Scenario};
///
/// let mut scenario = Scenario::parse(Scenario::template("crossbar")?)?;
/// let unwritten = scenario.solve()?.save("no-such-folder/report.csv");
/// assert_eq!(unwritten.unwrap_err().kind(), ErrorKind::Run);
/// assert_eq!(scenario.set("ports", -1)?.solve().unwrap_err().kind(), ErrorKind::Input);
/// # Ok::<(), slotsim::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A scenario, a setting or a file that was given is wrong, missing or damaged.
    Input,
    /// The input is sound, but the machine refused: a file could not be written, or a thread could not be started.
    Run,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Bad input, or a failure to run.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The same message, as a failure to run.
    pub(crate) fn while_running(self) -> Self {
        Self {
            kind: ErrorKind::Run,
            ..self
        }
    }

    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self::rendered(format!("error: {message}"))
    }

    /// An error whose text is already laid out, source line and all.
    pub(crate) fn rendered(text: String) -> Self {
        Self {
            kind: ErrorKind::Input,
            text,
        }
    }

    pub(crate) fn in_file(path: &Path, message: impl fmt::Display) -> Self {
        Self::new(format!("{}: {message}", path.display()))
    }

    pub(crate) fn with_note(self, note: impl fmt::Display) -> Self {
        Self {
            text: format!("{}\nnote: {note}", self.text),
            ..self
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}
