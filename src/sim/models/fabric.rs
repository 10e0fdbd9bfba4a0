//! The inputs of a crossbar on lanes: each draws its own cells and their destinations.

use rand_pcg::Pcg32;

use super::summed_state;
use crate::model::Crossbar;
use crate::sim::engine::{Feed, Inlets, Lanes, Layout, Mask, Router, Simd, Slot, Word, count_sixteen};

/// Up to this many ports, cells are counted in vector registers, four outputs to a lane.
const MOST_PACKED: usize = 32;
const NO_CELL: u32 = u32::MAX;

/// Decides, cell by cell, which go on to their output.
pub(super) trait Gate<S: Simd> {
    fn pass(&mut self, cell: Mask<S>, output: Lanes<S>, slot: &mut Slot<'_, S>) -> Mask<S>;
}

pub(super) struct Open;

impl<S: Simd> Gate<S> for Open {
    #[inline(always)]
    fn pass(&mut self, cell: Mask<S>, _: Lanes<S>, _: &mut Slot<'_, S>) -> Mask<S> {
        cell
    }
}

/// Its words are each input's source and, if bursts keep their destination, that of each input's running burst.
/// The model's own words, a content for each output, come before them.
pub(super) struct Fabric {
    pub(super) ports: usize,
    pub(super) cycle: f64,
    feed: Feed,
    router: Router,
    keeps_destination: bool,
    packed: bool,
}

impl Fabric {
    pub(super) fn new(model: &Crossbar) -> Self {
        Self {
            ports: model.ports,
            cycle: model.arrivals.cycle(),
            feed: Feed::new(&model.arrivals),
            router: Router::of(model),
            keeps_destination: model.burst_keeps_destination,
            packed: model.ports <= MOST_PACKED && model.arrivals.is_single(),
        }
    }

    pub(super) fn feeds(&self) -> &[Feed] {
        std::slice::from_ref(&self.feed)
    }

    pub(super) fn cost(&self) -> f64 {
        let routing =
            if self.packed { self.router.cost() } else { (self.router.cost() + 0.6) * self.feed.mean().max(1.0) };
        self.ports as f64 * (0.25 + self.feed.cost() + routing)
    }

    pub(super) fn layout(&self, full_at: u32) -> Layout {
        let words = self.ports * if self.keeps_destination { 3 } else { 2 };
        // Where a burst is headed is not among the dangers, so splitting would be blind to it.
        let full_at = (!self.keeps_destination).then_some(full_at);
        Layout { words, scratch: 2 * self.ports.next_multiple_of(16), queues: self.ports, links: 0, full_at }
    }

    pub(super) fn start(&self, inputs: &mut [Word], lane: usize, rng: &mut Pcg32) {
        let (sources, bursts) = inputs.split_at_mut(self.ports);
        sources.iter_mut().for_each(|source| source.0[lane] = self.feed.start(rng));
        bursts.iter_mut().for_each(|burst| burst.0[lane] = NO_CELL);
    }

    pub(super) fn sources(&self, inputs: &[Word], lane: usize) -> (u32, u32) {
        summed_state(&self.feed, &inputs[..self.ports], lane)
    }

    /// Leaves in `slot.scratch[output]` the cells that pass for each output. The inputs take turns from `first` on.
    #[inline(always)]
    pub(super) fn switch<S: Simd, I: Inlets>(
        &self,
        inlets: I,
        inputs: &mut [Word],
        first: usize,
        gate: &mut impl Gate<S>,
        slot: &mut Slot<'_, S>,
    ) {
        let (sources, bursts) = inputs.split_at_mut(self.ports);
        let picks = slot.scratch.len() / 2;
        if !self.packed {
            slot.scratch[..self.ports].fill(Word::default());
        }
        for turn in first..first + self.ports {
            let input = if turn < self.ports { turn } else { turn - self.ports };
            let mut cells = inlets.send(input, &mut sources[input], &mut slot.random);
            let mut output = self.router.draw(input, &mut slot.random);
            if let Some(burst) = bursts.get_mut(input) {
                let running = slot.lanes(&*burst);
                output = running.equals(NO_CELL).pick(output, running);
                let goes_on = if self.feed.is_on_off() { slot.lanes(&sources[input]) } else { cells };
                *burst = goes_on.above(0).pick(output, NO_CELL).word();
            }
            loop {
                let passed = gate.pass(cells.above(0), output, slot);
                if self.packed {
                    slot.scratch[picks + input] = passed.pick(output, NO_CELL).word();
                    break;
                }
                scatter(slot.scratch, &output.word(), &passed.count().word());
                cells = cells.minus(cells.above(0));
                if I::SINGLE || !cells.above(0).any() {
                    break;
                }
                if !self.keeps_destination {
                    output = self.router.draw(input, &mut slot.random);
                }
            }
        }
        if self.packed {
            let (counts, picks) = slot.scratch.split_at_mut(picks);
            for (block, counts) in counts.as_chunks_mut().0.iter_mut().enumerate() {
                count_sixteen(slot.random.simd, &picks[..self.ports], block, counts);
            }
        }
    }
}

#[inline(always)]
fn scatter(counts: &mut [Word], outputs: &Word, cells: &Word) {
    // Read back from memory: extracting sixteen lanes from a register is slower.
    let (outputs, cells) = std::hint::black_box((outputs, cells));
    for (lane, (&output, cell)) in outputs.0.iter().zip(cells.0).enumerate() {
        counts[output as usize].0[lane] += cell;
    }
}
