//! Output queues that share one memory. Cells are admitted input by input, from a first input that rotates.

use rand_pcg::Pcg32;

use super::fabric::{Fabric, Gate};
use crate::model::Crossbar;
use crate::sim::engine::{Danger, Lanes, Layout, Mask, Shape, Simd, Slot, Slotted, Step, Word, room};

pub(crate) struct SharedMemory {
    fabric: Fabric,
    capacity: u32,
}

impl SharedMemory {
    pub(crate) fn new(model: &Crossbar) -> Self {
        Self { fabric: Fabric::new(model), capacity: room(model.capacity) }
    }
}

struct FreeCells<S: Simd>(Lanes<S>);

impl<S: Simd> Gate<S> for FreeCells<S> {
    #[inline(always)]
    fn pass(&mut self, cell: Mask<S>, output: Lanes<S>, slot: &mut Slot<'_, S>) -> Mask<S> {
        let admitted = cell & self.0.above(0);
        self.0 = self.0.minus(admitted);
        slot.meter.arrive(output, output, cell.count(), admitted.count());
        admitted
    }
}

impl Slotted for SharedMemory {
    fn shape(&self) -> Shape {
        Shape::of_fifos(self.fabric.ports, 1.1 * self.fabric.cost(), self.fabric.cycle)
    }

    fn layout(&self) -> Layout {
        self.fabric.layout(self.capacity)
    }

    fn start(&self, state: &mut [Word], lane: usize, rng: &mut Pcg32) {
        self.fabric.start(&mut state[self.fabric.ports..], lane, rng);
    }

    fn danger(&self, state: &[Word], lane: usize, of_loss: bool) -> Danger {
        let (outputs, inputs) = state.split_at(self.fabric.ports);
        let contents = || outputs.iter().map(|word| word.0[lane]);
        let (total, longest) = (contents().sum::<u32>(), contents().max().unwrap_or(0));
        let (level, rivals) = if of_loss { (total, total - longest) } else { (longest, 0) };
        Danger { level, rivals, sources: self.fabric.sources(inputs, lane) }
    }
}

impl Step for SharedMemory {
    #[inline(always)]
    fn slot<S: Simd>(&self, state: &mut [Word], slot: &mut Slot<'_, S>) {
        let (outputs, inputs) = state.split_at_mut(self.fabric.ports);
        let mut free = slot.lanes(self.capacity);
        for word in outputs.iter() {
            free = free - word;
        }
        self.fabric.switch(
            self.fabric.feeds(),
            inputs,
            (slot.clock() % self.fabric.ports as u64) as usize,
            &mut FreeCells(free),
            slot,
        );
        for (output, word) in outputs.iter_mut().enumerate() {
            let content = slot.lanes(&*word) + &slot.scratch[output];
            slot.meter.observe_part(output, content);
            *word = slot.meter.observe_and_serve(output, content).word();
        }
    }
}
