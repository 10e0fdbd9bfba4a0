//! The one engine. A model says what one slot does; everything else is written here, once.

mod coin;
mod detail;

mod extremes;
mod feed;
mod histogram;
mod sites;
mod target;
mod tilting;

mod kernel;
mod lanes;
mod meter;
mod pilot;
mod plan;
mod random;
mod readout;
mod router;
mod run;
mod sampler;

mod simulator;
mod slot_loop;
mod splitting;
mod stepped;

pub(super) use coin::Coin;
pub(super) use extremes::Extremes;
pub(super) use feed::{Feed, Inlets, Kind};
pub(super) use histogram::count_sixteen;
pub(super) use kernel::{Layout, Slotted, on_lanes};
pub(crate) use lanes::Width;
pub(super) use lanes::{Lanes, Mask, Simd, Word};
pub(crate) use plan::{Control, Halt, Length, Plan, Settings, Splitting};
pub(crate) use readout::{Counted, Simulation};
pub(super) use router::Router;
pub(crate) use run::Saved;
pub(super) use sampler::{Sampler, Table};
pub(super) use simulator::{MOST_STAMPS, room};
pub(crate) use simulator::{Runaway, Shape, Simulator};
pub(super) use sites::Site;
pub(super) use slot_loop::{Runner, Slot, Step};
pub(crate) use stepped::{Recorder, Stepped, stepped};
pub(super) use target::{Aim, Event, Position, Target};
