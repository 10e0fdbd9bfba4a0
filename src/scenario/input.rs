//! Tables and traces, as people and their programs save them.

mod capture;
mod cells;
mod columns;
mod decimal;
mod trace;

pub(super) use cells::{Numbers, delimiter_of, split};
pub(crate) use trace::{Contains, TraceFormat, read_trace};
