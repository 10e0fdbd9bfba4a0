//! The loop over slots, which is all that runs hot.
//!
//! Any call inside it, however rare, makes the compiler keep the generator and the sums in memory, which halves the
//! speed. So beside its general slot a model can offer a quick one for its common sources, with the same numbers
//! and no calls, and that is compiled apart with the unused counting left out.

use std::ops::Range;

use super::detail::Detail;
use super::kernel::Layout;
use super::lanes::{Lanes, Operand, Simd, Vectorized, Width, Word};
use super::meter::{Events, Meter, SLOTS_BETWEEN_SPILLS, Switches, Totals};
use super::random::{Random, Streams};
use super::tilting::Tilting;

/// What a model has at hand in a slot.
pub(crate) struct Slot<'a, S: Simd> {
    pub(crate) random: Random<'a, S>,
    pub(crate) meter: Meter<'a, S>,
    /// The slot's place in the model's period.
    pub(crate) phase: usize,
    pub(crate) scratch: &'a mut [Word],
}

impl<S: Simd> Slot<'_, S> {
    #[inline(always)]
    pub(crate) fn lanes(&self, value: impl Operand<S>) -> Lanes<S> {
        Lanes::of(self.random.simd, value)
    }

    #[inline(always)]
    pub(crate) fn clock(&self) -> u64 {
        self.meter.clock
    }
}

pub(crate) trait Step {
    /// Arrive, observe, serve. It must be `#[inline(always)]`.
    fn slot<S: Simd>(&self, state: &mut [Word], slot: &mut Slot<'_, S>);
}

/// Some slots for one vector of replications.
pub(crate) struct Job<'a> {
    /// The model's words, then the last content of each place if busy periods are counted.
    pub(super) state: &'a mut [Word],
    pub(super) totals: &'a mut Totals,
    pub(super) streams: &'a mut Streams,
    pub(super) detail: &'a mut Detail,
    /// Room for every content that is observed, if its law is kept.
    pub(super) seen: &'a mut [Word],
    pub(super) tilting: Option<&'a mut Tilting>,
    pub(super) switches: Switches,
    pub(super) slots: Range<u64>,
    pub(super) width: Width,
}

impl<'a> Job<'a> {
    /// With plain draws, and none of the optional counts.
    pub(super) fn new(
        state: &'a mut [Word],
        streams: &'a mut Streams,
        totals: &'a mut Totals,
        detail: &'a mut Detail,
        slots: Range<u64>,
        width: Width,
    ) -> Self {
        Self {
            state,
            totals,
            streams,
            detail,
            seen: &mut [],
            tilting: None,
            switches: Switches::default(),
            slots,
            width,
        }
    }
}

/// A job that is waiting for the slot to run it with.
pub(crate) struct Runner<'a> {
    pub(super) job: Job<'a>,
    pub(super) layout: &'a Layout,
    pub(super) period: u64,
}

impl Runner<'_> {
    pub(crate) fn general(self, step: &impl Step) {
        self.job.width.run(Loop::<_, true, true>(step, self));
    }

    /// Runs the job with `quick` if it follows no packets and tilts no draws, and else with `general`.
    pub(crate) fn quick(self, quick: &impl Step, general: &impl Step) {
        let (width, Switches { events, content_law, packets, .. }) = (self.job.width, self.job.switches);
        match events || content_law {
            _ if packets || self.job.tilting.is_some() || width.is_portable() => self.general(general),
            false => width.run_wide(Loop::<_, false, false>(quick, self)),
            true => width.run_wide(Loop::<_, true, false>(quick, self)),
        }
    }
}

/// The loop, and which of the optional counts may be on in it.
struct Loop<'a, 'b, M, const COUNTS: bool, const GENERAL: bool>(&'b M, Runner<'a>);

impl<M: Step, const COUNTS: bool, const GENERAL: bool> Vectorized for Loop<'_, '_, M, COUNTS, GENERAL> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self(step, Runner { job, layout, period }) = self;
        let counts = if COUNTS { job.switches } else { Switches::default() };
        let switches = if GENERAL { counts } else { Switches { packets: false, aim: None, ..counts } };
        let (mut scratch, mut events) = (vec![Word::default(); layout.scratch], Events::default());
        let (phase, end) = ((job.slots.start % period) as usize, job.slots.end);
        let (state, previous) = job.state.split_at_mut(layout.words);
        let meter = Meter::new(simd, switches, (&mut events, previous, job.seen), job.totals, job.detail);
        let mut slot = Slot { random: Random::load(simd, job.streams), meter, phase, scratch: &mut scratch };
        slot.random.tilting = if GENERAL { job.tilting } else { None };
        slot.meter.clock = job.slots.start;
        while slot.meter.clock < end && slot.meter.spill_if_full() {
            for _ in 0..SLOTS_BETWEEN_SPILLS.min(end - slot.meter.clock) {
                step.slot(state, &mut slot);
                slot.random.end_slot();
                slot.meter.clock += 1;
                slot.phase = if slot.phase + 1 == period as usize { 0 } else { slot.phase + 1 };
            }
        }
        slot.meter.spill();
        slot.random.store();
    }
}
