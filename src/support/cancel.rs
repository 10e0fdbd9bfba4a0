//! A request to stop, which any thread or a signal handler can make.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Stops a run in good order: finished points are kept, and the others get the verdict
/// [`Partial`](crate::Verdict::Partial). Its clones are the same request.
///
/// ```
/// use slotsim::{Cancel, Runner, Scenario, Verdict};
///
/// let scenario = Scenario::parse(Scenario::template("crossbar")?)?;
/// let cancel = Cancel::new();
/// let runner = Runner::new().cancel(&cancel);
/// cancel.cancel(); // usually from another thread, while it runs
/// let report = runner.run(&scenario)?;
/// assert!(report.is_partial() && report.count(Verdict::Partial) > 0);
/// # Ok::<(), slotsim::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// A request that has not been made yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the request. It cannot be taken back.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether the request has been made.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// For a flag that something else sets, such as a signal handler.
impl From<Arc<AtomicBool>> for Cancel {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self(flag)
    }
}
