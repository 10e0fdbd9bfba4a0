//! Models on vector lanes. A model's whole state is words, so the engine can copy a lane, or save it.

use std::sync::Arc;

use rand_pcg::Pcg32;
use serde::Deserialize;
use serde_json::{Value, json};

use super::detail::{Detail, Ledger};
use super::histogram::{Absorb, Histogram};
use super::lanes::{LANES, Word};
use super::meter::{Sum, Switches, Totals};
use super::random::{Seeds, Streams};
use super::simulator::{Counting, Runaway, Running, Shape, Simulator};
use super::slot_loop::{Job, Runner, Step};
use crate::stats::Watch;

/// Observations in one call, so that no 32-bit count of events can overflow.
const MOST_OBSERVATIONS: u64 = 1 << 24;
/// The same when each is kept for the histogram: they then fill the first-level cache.
const MOST_KEPT: u64 = 510;

#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    /// Words of state, all zero at the start unless `start` sets them.
    pub(crate) words: usize,
    /// Words that a slot may use and that need not outlast it.
    pub(crate) scratch: usize,
    /// The FIFOs, and the links between them, that timestamps follow.
    pub(crate) queues: usize,
    pub(crate) links: usize,
    /// The level of danger at which units are lost. `None` if the model does not support splitting.
    pub(crate) full_at: Option<u32>,
}

/// How near a state is to a rare event. Splitting learns from its pilot run what each of these is worth.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Danger {
    /// The content that has to grow.
    pub(crate) level: u32,
    /// Content elsewhere that slows its service.
    pub(crate) rivals: u32,
    /// The state of the sources, and the number of values that it can take.
    pub(crate) sources: (u32, u32),
}

pub(crate) trait Slotted: Step + Sized + Send + Sync + 'static {
    fn shape(&self) -> Shape;

    fn layout(&self) -> Layout;

    /// Puts one lane's sources in their stationary state.
    fn start(&self, state: &mut [Word], lane: usize, rng: &mut Pcg32);

    /// A model with a quick slot chooses it here.
    fn run(&self, runner: Runner<'_>) {
        runner.general(self);
    }

    /// Of a loss, or else of a large content.
    fn danger(&self, _state: &[Word], _lane: usize, _of_loss: bool) -> Danger {
        Danger::default()
    }
}

/// A [`Slotted`] model with its type erased.
pub(crate) trait Kernel: Sync {
    fn layout(&self) -> &Layout;

    /// A fresh state, with `extra` words behind it.
    fn fresh(&self, streams: &mut Streams, extra: usize) -> Vec<Word>;

    fn run(&self, job: Job<'_>);

    fn dangers(&self, state: &[Word], of_loss: bool) -> [Danger; LANES];
}

pub(crate) fn on_lanes(model: impl Slotted) -> Arc<dyn Simulator> {
    Arc::new(OnLanes { shape: model.shape(), layout: model.layout(), model })
}

struct OnLanes<M> {
    model: M,
    shape: Shape,
    layout: Layout,
}

impl<M: Slotted> Kernel for OnLanes<M> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn fresh(&self, streams: &mut Streams, extra: usize) -> Vec<Word> {
        let mut state = vec![Word::default(); self.layout.words + extra];
        for (lane, rng) in streams.spare.iter_mut().enumerate() {
            self.model.start(&mut state[..self.layout.words], lane, rng);
        }
        state
    }

    fn run(&self, job: Job<'_>) {
        self.model.run(Runner { job, layout: &self.layout, period: self.shape.period });
    }

    fn dangers(&self, state: &[Word], of_loss: bool) -> [Danger; LANES] {
        std::array::from_fn(|lane| self.model.danger(state, lane, of_loss))
    }
}

impl<M: Slotted> Simulator for OnLanes<M> {
    fn shape(&self) -> &Shape {
        &self.shape
    }

    fn start(self: Arc<Self>, seeds: Seeds, group: usize, watch: &Watch) -> Box<dyn Running> {
        let (mut streams, places) = (seeds.streams(group), self.shape.reading.ports[0]);
        let state = self.fresh(&mut streams, if watch.spells { places } else { 0 });
        let ledger = if watch.waits { Ledger::new(self.layout.queues, self.layout.links) } else { Ledger::default() };
        let histogram =
            if watch.content_law { Histogram::new(places.max(MOST_KEPT as usize)) } else { Histogram::default() };
        Box::new(Vector {
            kernel: self,
            places: places as u64,
            state,
            streams,
            detail: Detail::new(watch, ledger),
            histogram,
        })
    }

    fn kernel(&self) -> Option<&dyn Kernel> {
        Some(self)
    }
}

/// One vector of plain replications.
struct Vector {
    kernel: Arc<dyn Kernel + Send>,
    places: u64,
    state: Vec<Word>,
    streams: Streams,
    detail: Detail,
    histogram: Histogram,
}

impl Running for Vector {
    fn advance(&mut self, mut clock: u64, slots: u64, counting: Counting<'_>) -> Result<(), Runaway> {
        let Counting { watch, tallies, width } = counting;
        let switches =
            Switches { events: watch.events, above: u32::MAX, content_law: watch.content_law, packets: watch.waits };
        let (end, mut totals) = (clock + slots, [Totals::default()]);
        self.detail.tallies = tallies.iter_mut().map(|tally| std::mem::replace(tally, watch.blank())).collect();
        let most_slots = (if watch.content_law { MOST_KEPT } else { MOST_OBSERVATIONS } / self.places).max(1);
        let mut unflushed = 0;
        while clock < end && !totals[0].ran_away && !self.detail.ran_away {
            let (states, streams, detail) = (&mut self.state[..], &mut self.streams, &mut self.detail);
            let (slots, seen) = ((end - clock).min(most_slots), &mut self.histogram.seen[..]);
            self.kernel.run(Job {
                states,
                totals: &mut totals,
                streams,
                detail,
                seen,
                scouts: &mut [],
                switches,
                clock,
                slots,
                width,
            });
            (clock, unflushed) = (clock + slots, unflushed + slots * self.places);
            if watch.content_law {
                width.run(Absorb(&mut self.histogram, (slots * self.places) as usize, &mut self.detail.tallies));
            }
            if clock == end || unflushed > MOST_OBSERVATIONS {
                self.histogram.flush(&mut self.detail.tallies);
                unflushed = 0;
            }
        }
        tallies.swap_with_slice(&mut self.detail.tallies);
        for (lane, tally) in tallies.iter_mut().map(|replication| &mut replication.whole).enumerate() {
            let total = |sum| totals[0].get(sum, lane);
            tally.offered += total(Sum::Offered);
            tally.observations += slots * self.places;
            tally.content += u128::from(total(Sum::Content));
            tally.lost += total(Sum::Lost);
            tally.sent += total(Sum::Sent);
            tally.batches += total(Sum::Batches);
            tally.blocked += total(Sum::Blocked);
            tally.empty += total(Sum::Empty);
            tally.spells += total(Sum::Spells);
        }
        if totals[0].ran_away || self.detail.ran_away { Err(Runaway) } else { Ok(()) }
    }

    fn save(&self) -> Value {
        json!([self.state, self.streams, self.detail.ledger])
    }

    fn restore(&mut self, saved: &Value) -> serde_json::Result<()> {
        (self.state, self.streams, self.detail.ledger) = Deserialize::deserialize(saved)?;
        Ok(())
    }
}
