//! One FIFO as a Markov chain of content and phase, which most models reduce to.
//!
//! Start at `slot`: an `inflow` adds to a `window` of contents, and a `server` takes from it. `stationary` finds the
//! steady state, and `figures` reads the metrics off it.

mod figures;
mod inflow;
mod server;
mod slot;
mod stationary;
mod window;

pub(super) use inflow::{Inflow, Modulated, Move, check_phases, check_work, table};
pub(super) use server::{Departure, Server};
pub(super) use slot::Fifo;
pub(super) use window::Window;
