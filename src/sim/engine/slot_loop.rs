//! The loop over slots, which is all that runs hot.
//!
//! Any call inside it, however rare, makes the compiler keep the generator and the sums in memory, which halves the
//! speed. So beside its general slot a model can offer a quick one for its common sources, with the same numbers
//! and no calls, and that is compiled apart with the unused counting left out.

use super::detail::Detail;
use super::kernel::Layout;
use super::lanes::{Lanes, Operand, Simd, Vectorized, Width, Word};
use super::meter::{Events, Meter, SLOTS_BETWEEN_SPILLS, Switches, Totals};
use super::random::{Random, Streams};
use super::scouts::Scouts;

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

/// Some slots for one or more vectors of replications, which take turns with the streams.
pub(crate) struct Job<'a> {
    /// For each vector its words, then the last content of each place if busy periods are counted.
    pub(super) states: &'a mut [Word],
    pub(super) totals: &'a mut [Totals],
    pub(super) streams: &'a mut Streams,
    pub(super) detail: &'a mut Detail,
    /// Room for every content that is observed, if its law is kept.
    pub(super) seen: &'a mut [Word],
    /// For each vector, if splitting sends scouts.
    pub(super) scouts: &'a mut [Scouts],
    pub(super) switches: Switches,
    pub(super) clock: u64,
    pub(super) slots: u64,
    pub(super) width: Width,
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

    /// Runs the job with `quick` if it follows no packets and no scouts, and else with `general`.
    pub(crate) fn quick(self, quick: &impl Step, general: &impl Step) {
        let (width, Switches { events, content_law, packets, .. }) = (self.job.width, self.job.switches);
        match events || content_law {
            _ if packets || !self.job.scouts.is_empty() || width.is_portable() => self.general(general),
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
        let switches = Switches { packets: GENERAL && counts.packets, ..counts };
        let (mut scratch, mut events) = (vec![Word::default(); layout.scratch], Events::default());
        let (stride, phase, end) =
            (job.states.len() / job.totals.len(), (job.clock % period) as usize, job.clock + job.slots);
        let mut scouts = job.scouts.iter_mut();
        for (words, totals) in job.states.chunks_exact_mut(stride).zip(job.totals) {
            let (state, previous) = words.split_at_mut(layout.words);
            let meter = Meter::new(simd, switches, (&mut events, previous, job.seen), totals, job.detail);
            let mut slot = Slot { random: Random::load(simd, job.streams), meter, phase, scratch: &mut scratch };
            slot.random.scouts = if GENERAL { scouts.next() } else { None };
            slot.meter.clock = job.clock;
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
}
