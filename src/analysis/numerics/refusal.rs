//! Why a method gives no answer.

use crate::support::cancel::Cancel;

/// An answer, or the reason for a note.
pub(crate) type Solved<T> = Result<T, String>;

/// Every loop that can take long calls this.
pub(crate) fn check_cancel(cancel: &Cancel) -> Solved<()> {
    if cancel.is_cancelled() {
        Err("it was stopped".into())
    } else {
        Ok(())
    }
}
