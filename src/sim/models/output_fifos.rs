//! The whole crossbar with a FIFO at each output.

use rand_pcg::Pcg32;

use super::fabric::{Fabric, Open};
use super::knockout::Concentrator;
use super::pile_up::PileUp;
use crate::model::Crossbar;
use crate::sim::engine::{
    Danger, Feed, Inlets, Kind, Layout, Mask, Runner, Shape, Simd, Slot, Slotted, Step, Word, room,
};

pub(crate) struct Switch {
    fabric: Fabric,
    concentrator: Concentrator,
    capacity: u32,
    pile_up: Option<PileUp>,
}

impl Switch {
    pub(crate) fn new(model: &Crossbar) -> Self {
        Self {
            fabric: Fabric::new(model),
            concentrator: Concentrator::of(model.queueing),
            capacity: room(model.capacity),
            pile_up: PileUp::of(model),
        }
    }
}

impl Slotted for Switch {
    fn shape(&self) -> Shape {
        Shape::of_fifos(self.fabric.ports, self.fabric.cost(), self.fabric.cycle)
    }

    fn layout(&self) -> Layout {
        self.fabric.layout(self.capacity)
    }

    fn start(&self, state: &mut [Word], lane: usize, rng: &mut Pcg32) {
        self.fabric.start(&mut state[self.fabric.ports..], lane, rng);
    }

    fn run(&self, runner: Runner<'_>) {
        match Feed::simple(self.fabric.feeds()) {
            Some(&Kind::Coin(coin)) => runner.quick(&(self, coin), self),
            Some(&Kind::OnOff(on_off)) => runner.quick(&(self, on_off), self),
            _ => runner.general(self),
        }
    }

    fn danger(&self, state: &[Word], lane: usize, _: bool) -> Danger {
        let (outputs, inputs) = state.split_at(self.fabric.ports);
        let level = outputs.iter().map(|word| word.0[lane]).max().unwrap_or(0);
        Danger { level, rivals: 0, sources: self.fabric.sources(inputs, lane) }
    }
}

impl Step for Switch {
    #[inline(always)]
    fn slot<S: Simd>(&self, state: &mut [Word], slot: &mut Slot<'_, S>) {
        (self, self.fabric.feeds()).slot(state, slot);
    }
}

impl<I: Inlets> Step for (&Switch, I) {
    #[inline(always)]
    fn slot<S: Simd>(&self, state: &mut [Word], slot: &mut Slot<'_, S>) {
        let (model, inlets) = *self;
        let (outputs, inputs) = state.split_at_mut(model.fabric.ports);
        model.fabric.switch(inlets, inputs, 0, &mut Open, slot);
        if let (Some(pile_up), (Some(scouts), spare)) = (&model.pile_up, slot.random.scouts_and_spare()) {
            pile_up.scout(outputs, &mut slot.scratch[..outputs.len()], scouts, spare);
        }
        for (output, word) in outputs.iter_mut().enumerate() {
            let (before, cells) = (slot.lanes(&*word), slot.lanes(&slot.scratch[output]));
            let content = (before + model.concentrator.passes(cells)).min(model.capacity);
            slot.meter.arrive(output as u32, output as u32, cells, content - before);
            slot.meter.batch(Mask::all(slot.random.simd, true), content.differs(before + cells));
            slot.meter.observe_part(output, content);
            *word = slot.meter.observe_and_serve(output, content).word();
        }
    }
}
