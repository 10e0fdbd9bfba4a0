//! From what replications counted to intervals: tallies, estimators, warm-up, and fits to traces.

mod counts;
mod estimate;
mod fit;
mod interval;
mod tally;
mod unseen;
mod warmup;

pub(crate) use counts::Counts;
pub(crate) use estimate::{Doubt, Estimate, Estimator, Prospects, Reading, Sample};
pub(crate) use fit::Fit;
pub(crate) use interval::{Levels, Spread};
pub(crate) use tally::{Replication, Tally, Watch};
pub(crate) use unseen::Unseen;
pub(crate) use warmup::{BLOCKS, Blocks, Settling};
