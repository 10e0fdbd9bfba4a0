//! Numerical methods that know nothing of queues. Chains are solved by elimination (`band`) where they fit, and else by
//! `iterate` or, if their moves are stored, by `aggregation`; start there.

mod aggregation;
mod anderson;
mod band;
mod convergence;
mod iterate;
mod linear;
mod refusal;
mod sparse;
mod transform;
mod truncation;
mod weights;

pub(super) use aggregation::by_aggregation;
pub(super) use anderson::Anderson;
pub(super) use band::{Jumps, MOST_ENTRIES, check_band, eliminate_band};
pub(super) use convergence::Convergence;
pub(super) use iterate::iterate;
pub(super) use linear::solve_linear;
pub(super) use refusal::{Solved, check_cancel};
pub(super) use sparse::Sparse;
pub(super) use transform::{TEN_DIGITS, generating, invert};
pub(super) use truncation::{CUTS_LEFT, FIRST_TOP, higher_top};
pub(super) use weights::{add_scaled, distribution_of, weight_at};
