//! The two-output node, with one buffer or two. Classes are 0 and 1 here.

use rand::RngExt;
use rand_pcg::Pcg32;

use crate::model::TwoOutput;
use crate::sim::engine::{Coin, Danger, Feed, Layout, Mask, Shape, Simd, Slot, Slotted, Step, Word, room};

const SOURCE: usize = 0;
const CLASS: usize = 1;
const CONTENT: usize = 2;

struct Traffic {
    model: TwoOutput,
    feed: Feed,
    /// After each class, the chance that the next packet is of class 1.
    next_is_second: [Coin; 2],
    capacity: u32,
}

impl Traffic {
    fn new(model: &TwoOutput) -> Self {
        let next_is_second = model.classes.transitions().map(|row| Coin::new(row[1]));
        Self { model: model.clone(), feed: Feed::new(&model.arrivals), next_is_second, capacity: room(model.capacity) }
    }

    fn shape(&self, coins: f64) -> Shape {
        let of_classes = self.model.classes.longest_run() / self.model.arrivals.mean().max(1e-3);
        Shape::new(1, 0.3 + self.feed.cost() + 0.25 * coins, self.model.arrivals.cycle().max(of_classes))
    }

    fn start(&self, state: &mut [Word], lane: usize, rng: &mut Pcg32) {
        state[SOURCE].0[lane] = self.feed.start(rng);
        state[CLASS].0[lane] = rng.random_bool(self.model.classes.shares()[1]).into();
    }

    #[inline(always)]
    fn class_after<S: Simd>(&self, class: Mask<S>, slot: &mut Slot<'_, S>) -> Mask<S> {
        Coin::flip_either(self.next_is_second, class, &mut slot.random)
    }

    fn sources(&self, state: &[Word], lane: usize) -> (u32, u32) {
        (2 * state[SOURCE].0[lane] + state[CLASS].0[lane], 2 * self.feed.states())
    }
}

/// One FCFS buffer. The eldest packet leaves, and with it the second if that is for the other output.
///
/// A packet's class matters only once it is one of those two, so it is drawn then, from the class before it.
/// `CLASS` is the eldest packet's, or the next one's when the buffer is empty.
pub(crate) struct Common(Traffic);

impl Common {
    pub(crate) fn new(model: &TwoOutput) -> Self {
        Self(Traffic::new(model))
    }
}

impl Slotted for Common {
    fn shape(&self) -> Shape {
        self.0.shape(2.0)
    }

    fn layout(&self) -> Layout {
        Layout { words: 3, queues: 1, full_at: Some(self.0.capacity), ..Layout::default() }
    }

    fn start(&self, state: &mut [Word], lane: usize, rng: &mut Pcg32) {
        self.0.start(state, lane, rng);
    }

    fn danger(&self, state: &[Word], lane: usize, _: bool) -> Danger {
        Danger { level: state[CONTENT].0[lane], rivals: 0, sources: self.0.sources(state, lane) }
    }
}

impl Step for Common {
    #[inline(always)]
    fn slot<S: Simd>(&self, state: &mut [Word], slot: &mut Slot<'_, S>) {
        let (before, units) = (slot.lanes(&state[CONTENT]), self.0.feed.draw(&mut state[SOURCE], &mut slot.random));
        let content = slot.meter.fill((0, usize::MAX), before, units, self.0.capacity);
        slot.meter.batch(Mask::all(slot.random.simd, true), content.differs(before + units));
        slot.meter.observe(0, content);
        // A class's content is counted as its packets leave; these only count the observations.
        slot.meter.observe_part(0, 0);
        slot.meter.observe_part(1, 0);

        let eldest = slot.lanes(&state[CLASS]);
        let second = self.0.class_after(eldest.differs(0), slot);
        let third = self.0.class_after(second, slot).count();
        let (one, both) = (content.above(0), content.above(1) & eldest.differs(second.count()));
        slot.meter.depart_as(eldest, one);
        slot.meter.depart_as(second.count(), both);
        state[CLASS] = both.pick(third, one.pick(second.count(), eldest)).word();
        state[CONTENT] = content.minus(one).minus(both).word();
    }
}

/// A buffer for each class. `CLASS` is that of the latest packet.
pub(crate) struct Individual(Traffic);

impl Individual {
    pub(crate) fn new(model: &TwoOutput) -> Self {
        Self(Traffic::new(model))
    }
}

impl Slotted for Individual {
    fn shape(&self) -> Shape {
        self.0.shape(3.0 + 3.0 * self.0.model.arrivals.mean())
    }

    fn layout(&self) -> Layout {
        Layout { words: 4, queues: 2, full_at: Some(self.0.capacity), ..Layout::default() }
    }

    fn start(&self, state: &mut [Word], lane: usize, rng: &mut Pcg32) {
        self.0.start(state, lane, rng);
    }

    fn danger(&self, state: &[Word], lane: usize, of_loss: bool) -> Danger {
        let (first, second) = (state[CONTENT].0[lane], state[CONTENT + 1].0[lane]);
        let (sources, states) = self.0.sources(state, lane);
        let sources = (2 * sources + u32::from(second > first), 2 * states);
        if of_loss {
            Danger { level: first.max(second), rivals: 0, sources }
        } else {
            Danger { level: first + second, rivals: first.min(second), sources }
        }
    }
}

impl Step for Individual {
    #[inline(always)]
    fn slot<S: Simd>(&self, state: &mut [Word], slot: &mut Slot<'_, S>) {
        let units = self.0.feed.draw(&mut state[SOURCE], &mut slot.random);
        let (mut left, mut class, mut of_second) = (units, slot.lanes(&state[CLASS]), slot.lanes(0));
        while left.above(0).any() {
            let (comes, is_second) = (left.above(0), self.0.class_after(class.differs(0), slot));
            (left, class, of_second) =
                (left.minus(comes), comes.pick(is_second.count(), class), of_second.plus(comes & is_second));
        }
        state[CLASS] = class.word();
        let mut total = slot.lanes(0);
        for (queue, units) in [(0, units - of_second), (1, of_second)] {
            let content = slot.meter.fill((queue, queue), slot.lanes(&state[CONTENT + queue]), units, self.0.capacity);
            total += content;
            slot.meter.observe_part(queue, content);
            slot.meter.depart(queue as u32, content.above(0));
            state[CONTENT + queue] = content.minus(content.above(0)).word();
        }
        slot.meter.observe(0, total);
    }
}
