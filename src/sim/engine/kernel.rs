//! Models on vector lanes. A model's whole state is words, so the engine can copy a lane, or save it.

use std::sync::Arc;

use rand_pcg::Pcg32;
use serde::Deserialize;
use serde_json::Value;

use super::detail::{Detail, Ledger};
use super::extremes::Extremes;
use super::histogram::{Absorb, Histogram};
use super::lanes::{LANES, Word};
use super::meter::{Sum, Switches, Totals};
use super::random::{Seeds, Streams};
use super::simulator::{Counting, Runaway, Running, Shape, Simulator};
use super::slot_loop::{Job, Runner, Step};
use super::target::{Aim, Event, Position, Target};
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

    /// The worst that can happen to the whole system, or to a part.
    fn extremes(&self, part: Option<usize>) -> Extremes;

    /// The content of each queue, if there are several. The pilot run waits for the slowest.
    fn contents(&self, _state: &[Word]) -> Vec<Word> {
        Vec::new()
    }

    /// Another model of the same system that suits splitting better, if there is one.
    fn for_splitting(&self) -> Option<&dyn Simulator> {
        None
    }

    /// The shares of a rare event, for splitting. It does not apply if there are none, or one is `None`.
    fn targets(&self, _event: Event) -> impl Iterator<Item = Option<Target>> {
        std::iter::empty()
    }

    /// How near one lane is to a target's event.
    fn position(&self, _state: &[Word], _lane: usize, _aim: Aim) -> Position {
        Position::default()
    }
}

/// A [`Slotted`] model with its type erased.
pub(crate) trait Kernel: Sync {
    fn shape(&self) -> &Shape;
    fn layout(&self) -> &Layout;

    /// A fresh state, with `extra` words behind it.
    fn fresh(&self, streams: &mut Streams, extra: usize) -> Vec<Word>;

    fn run(&self, job: Job<'_>);

    fn contents(&self, state: &[Word]) -> Vec<Word>;
    fn targets(&self, event: Event) -> Box<dyn Iterator<Item = Option<Target>> + '_>;
    fn positions(&self, state: &[Word], aim: Aim) -> [Position; LANES];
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
    fn shape(&self) -> &Shape {
        &self.shape
    }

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

    fn contents(&self, state: &[Word]) -> Vec<Word> {
        self.model.contents(&state[..self.layout.words])
    }

    fn targets(&self, event: Event) -> Box<dyn Iterator<Item = Option<Target>> + '_> {
        Box::new(self.model.targets(event))
    }

    fn positions(&self, state: &[Word], aim: Aim) -> [Position; LANES] {
        std::array::from_fn(|lane| self.model.position(state, lane, aim))
    }
}

impl<M: Slotted> Simulator for OnLanes<M> {
    fn shape(&self) -> &Shape {
        &self.shape
    }

    fn extremes(&self, part: Option<usize>) -> Extremes {
        self.model.extremes(part)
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
        self.model.for_splitting().map_or(Some(self), Simulator::kernel)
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
            Switches { events: watch.events, aim: None, content_law: watch.content_law, packets: watch.waits };
        let (end, mut totals) = (clock + slots, Totals::default());
        self.detail.tallies = tallies.iter_mut().map(|tally| std::mem::replace(tally, watch.blank())).collect();
        let most_slots = (if watch.content_law { MOST_KEPT } else { MOST_OBSERVATIONS } / self.places).max(1);
        let mut unflushed = 0;
        while clock < end && !totals.ran_away && !self.detail.ran_away {
            let (slots, seen) = ((end - clock).min(most_slots), &mut self.histogram.seen[..]);
            let job = Job::new(
                &mut self.state,
                &mut self.streams,
                &mut totals,
                &mut self.detail,
                clock..clock + slots,
                width,
            );
            self.kernel.run(Job { seen, switches, ..job });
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
            let total = |sum| totals.get(sum, lane);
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
        if totals.ran_away || self.detail.ran_away { Err(Runaway) } else { Ok(()) }
    }

    fn contents(&self) -> Vec<Word> {
        self.kernel.contents(&self.state)
    }

    fn save(&self) -> serde_json::Result<Value> {
        serde_json::to_value((&self.state, &self.streams, &self.detail.ledger))
    }

    fn restore(&mut self, saved: &Value) -> serde_json::Result<()> {
        (self.state, self.streams, self.detail.ledger) = Deserialize::deserialize(saved)?;
        Ok(())
    }
}
