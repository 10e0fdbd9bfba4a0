//! The whole crossbar with a FIFO at each output.

use rand_pcg::Pcg32;

use super::fabric::{Fabric, Open};
use crate::model::Crossbar;
use crate::sim::engine::{Danger, Lanes, Layout, Mask, Shape, Simd, Slot, Slotted, Word, room};

/// What stands between the fabric and an output's buffer.
pub(crate) trait Entrance: Send + Sync + 'static {
    /// Of the cells that come in one slot, those that reach the buffer.
    fn passes<S: Simd>(&self, cells: Lanes<S>) -> Lanes<S>;
}

pub(crate) struct Direct;

impl Entrance for Direct {
    #[inline(always)]
    fn passes<S: Simd>(&self, cells: Lanes<S>) -> Lanes<S> {
        cells
    }
}

pub(crate) struct Switch<E> {
    fabric: Fabric,
    entrance: E,
    capacity: u32,
}

impl<E> Switch<E> {
    pub(crate) fn new(model: &Crossbar, entrance: E) -> Self {
        Self { fabric: Fabric::new(model), entrance, capacity: room(model.capacity) }
    }
}

impl<E: Entrance> Slotted for Switch<E> {
    fn shape(&self) -> Shape {
        Shape::of_fifos(self.fabric.ports, self.fabric.cost(), self.fabric.cycle)
    }

    fn layout(&self) -> Layout {
        self.fabric.layout(self.capacity)
    }

    fn start(&self, state: &mut [Word], lane: usize, rng: &mut Pcg32) {
        self.fabric.start(&mut state[self.fabric.ports..], lane, rng);
    }

    #[inline(always)]
    fn slot<S: Simd>(&self, state: &mut [Word], slot: &mut Slot<'_, S>) {
        let (outputs, inputs) = state.split_at_mut(self.fabric.ports);
        self.fabric.switch(inputs, 0, &mut Open, slot);
        for (output, word) in outputs.iter_mut().enumerate() {
            let (before, cells) = (slot.lanes(&*word), slot.lanes(&slot.scratch[output]));
            let content = (before + self.entrance.passes(cells)).min(self.capacity);
            slot.meter.arrive(output as u32, output as u32, cells, content - before);
            slot.meter.batch(Mask::all(slot.random.simd, true), content.differs(before + cells));
            slot.meter.observe_part(output, content);
            *word = slot.meter.observe_and_serve(output, content).word();
        }
    }

    fn danger(&self, state: &[Word], lane: usize, _: bool) -> Danger {
        let (outputs, inputs) = state.split_at(self.fabric.ports);
        let level = outputs.iter().map(|word| word.0[lane]).max().unwrap_or(0);
        Danger { level, rivals: 0, sources: self.fabric.sources(inputs, lane) }
    }
}
