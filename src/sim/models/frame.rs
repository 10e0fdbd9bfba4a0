//! One FIFO that is served in the packet slots of a periodic frame.

use rand_pcg::Pcg32;

use crate::model::{Frame, Source};
use crate::sim::engine::{
    Danger, Feed, Inlets, Kind, Layout, Mask, Runner, Sampler, Shape, Simd, Slot, Slotted, Step, Word, room,
};

/// Its words are the content, then the state of each stream.
pub(crate) struct Multiplexer {
    frame: Frame,
    feeds: Vec<Feed>,
    capacity: u32,
    /// Whether a unit's part is its stream, rather than the slot that it came in.
    by_stream: bool,
}

impl Multiplexer {
    pub(crate) fn new(model: &Frame) -> Self {
        let feeds = model.arrivals.iter().map(Feed::new).collect();
        Self { frame: model.clone(), feeds, capacity: room(model.capacity), by_stream: model.streams() > 1 }
    }
}

impl Slotted for Multiplexer {
    fn shape(&self) -> Shape {
        let cost = 0.2 + self.feeds.iter().map(Feed::cost).sum::<f64>();
        let mut shape = Shape::new(1, cost, self.frame.arrivals.iter().map(Source::cycle).fold(1.0, f64::max));
        shape.period = self.frame.pattern.len() as u64;
        shape.reading.waits_follow_content = self.frame.line_queues || !self.frame.pattern.contains(&false);
        shape
    }

    fn layout(&self) -> Layout {
        Layout { words: 1 + self.feeds.len(), queues: 1, full_at: Some(self.capacity), ..Layout::default() }
    }

    fn start(&self, state: &mut [Word], lane: usize, rng: &mut Pcg32) {
        self.feeds.iter().zip(&mut state[1..]).for_each(|(feed, word)| word.0[lane] = feed.start(rng));
    }

    fn run(&self, runner: Runner<'_>) {
        match Feed::simple(&self.feeds[..]) {
            Some(&Kind::OnOff(on_off)) => runner.quick(&(self, on_off), self),
            Some(Kind::Law(Sampler::Table(table))) => runner.quick(&(self, &**table), self),
            _ => runner.general(self),
        }
    }

    fn danger(&self, state: &[Word], lane: usize, _: bool) -> Danger {
        let joint = |(joint, count): (u32, u32), (feed, word): (&Feed, &Word)| match count * feed.states() {
            more if more <= 1 << 16 => (joint * feed.states() + word.0[lane], more),
            _ => (joint, count),
        };
        Danger { level: state[0].0[lane], rivals: 0, sources: self.feeds.iter().zip(&state[1..]).fold((0, 1), joint) }
    }
}

impl Step for Multiplexer {
    #[inline(always)]
    fn slot<S: Simd>(&self, state: &mut [Word], slot: &mut Slot<'_, S>) {
        (self, &self.feeds[..]).slot(state, slot);
    }
}

impl<I: Inlets> Step for (&Multiplexer, I) {
    #[inline(always)]
    fn slot<S: Simd>(&self, state: &mut [Word], slot: &mut Slot<'_, S>) {
        let (model, inlets) = *self;
        let (is_packets, mut content) = (model.frame.pattern[slot.phase], slot.lanes(&state[0]));
        let mut wanted = content;
        if model.frame.line_queues && !is_packets {
            wanted += 1;
            content = slot.meter.fill((0, model.feeds.len()), content, slot.lanes(1), model.capacity);
        }
        for (stream, source) in state[1..].iter_mut().enumerate() {
            let units = inlets.send(stream, source, &mut slot.random);
            wanted += units;
            content =
                slot.meter.fill((0, if model.by_stream { stream } else { slot.phase }), content, units, model.capacity);
        }
        slot.meter.batch(Mask::all(slot.random.simd, true), content.differs(wanted));
        slot.meter.observe_part(slot.phase, content);
        if is_packets || model.frame.line_queues {
            content = slot.meter.observe_and_serve(0, content);
        } else {
            slot.meter.observe(0, content);
        }
        state[0] = content.word();
    }
}
