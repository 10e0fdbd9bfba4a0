//! A model of the caller's own, on the engine that runs the built-in ones.

use std::convert::Infallible;
use std::ops::Range;

use rand::{RngExt, TryRng};
use rand_pcg::Pcg32;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::model::Traffic;
use crate::sim::{Recorder, Runaway, Shape, Stepped};

/// A content above this ends the run, before the model's own queue can fill the memory.
const MOST_CONTENT: u64 = 1 << 18;

/// A slotted system. It says what one slot does; replications, warm-up, stopping and threads are the engine's.
pub trait Model: Send + Sync + 'static {
    /// All that one replication remembers from slot to slot.
    type State: Send + Sync;

    /// An empty system, with any source in its stationary state.
    fn start(&self, random: &mut Random<'_>) -> Self::State;

    /// Slot number `now`, in three steps: [`Meter::arrive`], [`Meter::observe`] once, and [`Meter::depart`].
    fn slot(&self, state: &mut Self::State, now: u64, random: &mut Random<'_>, meter: &mut Meter<'_>);
}

/// One replication's random stream. It is also a generator for `rand` 0.10 and `rand_distr` 0.6.
#[derive(Debug)]
pub struct Random<'a>(&'a mut Pcg32);

impl Random<'_> {
    /// A number from 0 up to, but not, 1.
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// True with chance `p`.
    pub fn chance(&mut self, p: f64) -> bool {
        self.uniform() < p
    }
}

impl TryRng for Random<'_> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}

/// Where a model reports what happens in a slot.
pub struct Meter<'a> {
    recorder: Recorder<'a>,
    was_empty: &'a mut bool,
    ran_away: bool,
}

impl Meter<'_> {
    /// A batch, perhaps empty, of which `admitted` units join and `lost` units do not.
    pub fn arrive(&mut self, admitted: u32, lost: u32) {
        self.recorder.offer(0, u64::from(admitted) + u64::from(lost), admitted.into());
        self.recorder.tallies.whole.batches += 1;
        self.recorder.tallies.whole.blocked += u64::from(lost > 0);
    }

    /// The units held after the arrivals, the one being sent included. Above 262,144 the run ends as overloaded.
    pub fn observe(&mut self, content: usize) {
        self.ran_away |= content as u64 > MOST_CONTENT;
        self.recorder.observe(0, content as u64, self.was_empty);
    }

    /// A unit leaves, `wait` slots after the one that it came in.
    pub fn depart(&mut self, wait: u64) {
        self.recorder.send(0, wait);
    }
}

pub(super) struct Own<M>(pub(super) M);

/// A caller's state, and whether it was last seen empty. Experiments take no checkpoints, so it need not be storable.
pub(super) struct Unstored<S>(S, bool);

impl<S> Serialize for Unstored<S> {
    fn serialize<W: Serializer>(&self, _: W) -> Result<W::Ok, W::Error> {
        Err(serde::ser::Error::custom("a caller's state is not stored"))
    }
}

impl<'de, S> Deserialize<'de> for Unstored<S> {
    fn deserialize<R: Deserializer<'de>>(_: R) -> Result<Self, R::Error> {
        Err(serde::de::Error::custom("a caller's state is not stored"))
    }
}

impl<M: Model> Stepped for Own<M> {
    type State = Unstored<M::State>;

    fn shape(&self) -> Shape {
        Shape { always_timed: true, ..Shape::new(1, 10.0, Traffic::default()) }
    }

    fn start(&self, rng: &mut Pcg32) -> Self::State {
        Unstored(self.0.start(&mut Random(rng)), true)
    }

    fn run(
        &self,
        state: &mut Self::State,
        slots: Range<u64>,
        rng: &mut Pcg32,
        recorder: &mut Recorder<'_>,
    ) -> Result<(), Runaway> {
        let recorder = Recorder { watch: recorder.watch, tallies: recorder.tallies };
        let mut meter = Meter { recorder, was_empty: &mut state.1, ran_away: false };
        for now in slots {
            self.0.slot(&mut state.0, now, &mut Random(rng), &mut meter);
            if meter.ran_away {
                return Err(Runaway);
            }
        }
        Ok(())
    }
}
