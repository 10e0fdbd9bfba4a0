//! What arrives. A `distribution` is drawn afresh in each slot; a `source` may have memory, as a `markov` chain or a
//! `trace`. `summary` is what a run needs to know of them all to say whether it was long enough.

mod distribution;
mod markov;
mod pmf;
mod source;
mod summary;
mod trace;

pub(crate) use distribution::Distribution;
pub(crate) use markov::{Markov, Regime};
pub(crate) use pmf::{Pmf, convolve, sums_from};
pub(crate) use source::{Ibp, Source};
pub(crate) use summary::Traffic;
pub(crate) use trace::{PacketSizes, SlotCounts};
