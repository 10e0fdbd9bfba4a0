//! From text and captures to arrivals by the slot. Start at `read`. `cells` also serves the tables of claims.

mod capture;
mod cells;
mod columns;
mod decimal;
mod format;
mod read;
mod recording;

pub use format::{Contains, TraceFormat};

pub use recording::Recording;

pub(crate) use cells::{Numbers, delimiter_of, split};
pub(crate) use read::{Blame, fitting_slot, read_trace, slot_times};
pub(crate) use recording::Origin;
