//! The process's surroundings: its streams, signals, threads and progress bar.

use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::Status;
use super::arguments::Machine;
use crate::error::{Error, Result};
use crate::report::plain;

pub(super) static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
const MOST_THREADS: usize = 1024;

/// A reader that has gone, as `head` does, is no failure.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::new(format!("standard output cannot be written: {error}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn warn(text: &str) {
    // If standard error is closed too, there is nowhere left to say so.
    writeln!(std::io::stderr(), "{}", plain(text)).ok();
}

pub(super) fn wants_colour() -> bool {
    std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// One word for a POSIX shell, whatever it holds.
pub(super) fn quoted(word: &str) -> String {
    let is_bare =
        !word.is_empty() && word.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-./=:,+".contains(letter));
    if is_bare { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

impl Machine {
    /// Sets up the threads, and makes Ctrl-C and SIGTERM stop the run in good order. On a terminal, a second
    /// Ctrl-C ends it at once.
    pub(super) fn prepare(&self) -> Result<()> {
        if !self.vector.is_available() {
            return Err(Error::new("this processor lacks those vector instructions; leave `--vector` out"));
        }
        let threads = self.threads.map_or(0, |threads| usize::from(threads.get()));
        if threads > MOST_THREADS {
            return Err(Error::new(format!("`--threads` may be at most {MOST_THREADS}")));
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
        pool.map_err(|error| {
            Error::new(format!("the threads cannot be started ({error}); try fewer with `--threads`"))
        })?;
        // SIGHUP is left alone, so that a run under nohup outlives its terminal.
        if std::io::stderr().is_terminal() {
            flag::register_conditional_shutdown(SIGINT, Status::Failure as i32, STOP.clone()).map_err(Error::new)?;
        }
        for signal in [SIGINT, SIGTERM] {
            flag::register(signal, STOP.clone()).map_err(Error::new)?;
        }
        Ok(())
    }
}

/// A bar with the time left, drawn only on a terminal.
pub(super) struct Progress(ProgressBar);

impl Progress {
    const STEPS: f64 = 1e6;

    /// For `total` units of work.
    pub(super) fn new(total: usize) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, about {eta} left");
        Self(ProgressBar::new(total as u64 * Self::STEPS as u64).with_style(style.expect("the template is valid")))
    }

    pub(super) fn begin(&self, name: &str) {
        self.0.set_message(plain(name).chars().take(40).collect::<String>());
    }

    pub(super) fn advance(&self, units: f64) {
        self.0.inc((units * Self::STEPS) as u64);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
