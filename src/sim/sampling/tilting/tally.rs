//! Sites of two outcomes, which are drawn in all lanes at once.
//!
//! Their draws are only counted. The ratios follow from the counts when the slot ends, so sixteen sources cost hardly more than one.

use std::ops::Range;

use super::{BANDS, COMPONENTS, Ratios, Record, Tilting};
use crate::sim::sampling::random::Random;
use crate::sim::sampling::sites::{Sites, Values};
use crate::sim::sampling::table::Table;
use crate::sim::vector::{LANES, Lanes, Mask, Operand, Simd, Vectorized, Word};

/// The most draws of a site that are counted before their ratios are taken.
const MOST_COUNTED: u32 = 16;
/// A draw that picks among more sites than this is quicker lane by lane.
const MOST_ROWS: usize = 4;
/// The row of a lane that does not draw.
const UNWANTED: u32 = u32::MAX;
/// A count has the draws of the first outcome in its lower half, and those of the second above.
const SECOND: u32 = 1 << 16;

/// How a site is drawn.
pub(super) enum Way {
    Certain(u32),
    Counted(Box<Tally>),
    Searched,
}

impl Way {
    pub(super) fn of_each(sites: &Sites) -> Vec<Self> {
        let mut sharing = vec![0; sites.spans.len()];
        sites
            .draws
            .iter()
            .cloned()
            .flatten()
            .for_each(|site| sharing[site] += 1);
        let of_site = |(span, draws): (&Range<usize>, u32)| {
            let (first, added_to_first, second) = match &sites.values[span.clone()] {
                [Values::One(value)] => return Self::Certain(*value),
                [Values::One(first), Values::One(second)] => (*first, None, *second),
                [Values::Several(first, table), Values::One(second)] => {
                    (*first, Some(table.clone()), *second)
                }
                _ => return Self::Searched,
            };
            let room = MOST_COUNTED.min(draws);
            Self::Counted(Box::new(Tally {
                first_outcome: span.start,
                values: [first, second],
                added_to_first,
                limits: Word::default(),
                counts: Word::default(),
                draws: 0,
                room,
                powers: vec![Ratios::ONE; BANDS * (room as usize + 1).pow(2)],
            }))
        };
        sites.spans.iter().zip(sharing).map(of_site).collect()
    }
}

pub(super) struct Tally {
    first_outcome: usize,
    values: [u32; 2],
    /// If the first outcome is any of several values.
    added_to_first: Option<Box<Table>>,
    /// By band and component: the chance of the first outcome, in units.
    limits: Word,
    counts: Word,
    /// The draws that `counts` holds, and has room for.
    draws: u32,
    room: u32,
    /// By band, draws of the second outcome, and draws of the first.
    powers: Vec<Ratios>,
}

impl Tally {
    /// `ratios` are those of the two outcomes.
    pub(super) fn set(&mut self, (band, component): (usize, usize), limit: u32, ratios: [f64; 2]) {
        self.limits.0[band * COMPONENTS + component] = limit;
        let length = self.room as usize + 1;
        let mut of_second = 1.0;
        for row in self
            .powers
            .chunks_mut(length)
            .skip(band * length)
            .take(length)
        {
            let mut of_both = of_second;
            for power in row {
                power.0[component] = of_both;
                of_both *= ratios[0];
            }
            of_second *= ratios[1];
        }
    }

    /// Moves what has been counted into the lanes' ratios.
    #[inline(always)]
    pub(super) fn settle<S: Simd>(
        &mut self,
        components: Lanes<S>,
        ratios: &mut [Ratios; LANES],
        record: &mut Option<Record>,
    ) {
        self.draws = 0;
        let counts = Lanes::of(components.simd(), &std::mem::take(&mut self.counts));
        let [firsts, seconds] = [counts & (SECOND - 1), counts >> SECOND.ilog2()];
        let length = self.room + 1;
        let places =
            (((components >> COMPONENTS.ilog2()) * length + seconds) * length + firsts).word();
        // Read back from memory: extracting sixteen lanes from a register is slower.
        for (ratios, &place) in ratios.iter_mut().zip(&std::hint::black_box(&places).0) {
            *ratios *= self.powers[place as usize];
        }
        if let Some(record) = record {
            record.add(self.first_outcome, firsts.above(0).lanes(), &firsts.word());
            record.add(
                self.first_outcome + 1,
                seconds.above(0).lanes(),
                &seconds.word(),
            );
        }
    }
}

impl Tilting {
    /// Makes a draw in the lanes that are `wanted`, each from the site that its entry of `rows` picks.
    #[inline(always)]
    pub(crate) fn draw<S: Simd>(
        &mut self,
        simd: S,
        draw: usize,
        rows: impl Operand<S>,
        wanted: Mask<S>,
    ) -> Lanes<S> {
        let mut word = wanted.pick(rows, UNWANTED).word();
        simd.run_apart(&mut Drawing {
            sites: self.sites_of(draw),
            tilting: self,
            word: &mut word,
        });
        Lanes::of(simd, &word)
    }

    #[inline(always)]
    pub(crate) fn sites_of(&self, draw: usize) -> Range<usize> {
        self.sites.draws[draw].clone()
    }

    /// As `draw`, inlined, among some of a draw's sites.
    #[inline(always)]
    pub(crate) fn draw_among<S: Simd>(
        &mut self,
        sites: Range<usize>,
        rows: Lanes<S>,
        wanted: Mask<S>,
    ) -> Lanes<S> {
        let simd = rows.simd();
        let mut left = wanted;
        let mut values = Lanes::of(simd, 0);
        let bits = self.streams.next_bits(simd);
        let components = Lanes::of(simd, &self.components);
        let on_lanes = if sites.len() <= MOST_ROWS {
            sites.clone()
        } else {
            0..0
        };
        for (row, site) in (0_u32..).zip(on_lanes) {
            let here = wanted & rows.equals(row);
            match &mut self.ways[site] {
                Way::Searched if !here.any() => {}
                Way::Searched => {
                    let Some(mut word) = self.scan(site, bits, here) else {
                        continue;
                    };
                    self.take_all(here.lanes(), &mut word);
                    values = here.pick(&word, values);
                }
                Way::Certain(value) => values = here.pick(*value, values),
                Way::Counted(tally) => {
                    if tally.draws == 0 {
                        self.counting.push(site);
                    } else if tally.draws == tally.room {
                        tally.settle(components, &mut self.of_slot, &mut self.record);
                    }
                    let is_first = bits.below(components.look_up(&tally.limits));
                    tally.counts = (here.pick(is_first.pick(1, SECOND), 0) + &tally.counts).word();
                    tally.draws += 1;
                    self.count += u64::from(here.lanes().0.count_ones());
                    values = here.pick(is_first.pick(tally.values[0], tally.values[1]), values);
                    if let Some(table) = &tally.added_to_first {
                        let mut random = Random::load(simd, &mut self.streams);
                        values +=
                            (here & is_first).pick(table.draw(here & is_first, &mut random), 0);
                        random.store();
                    }
                }
            }
            left = left & !here;
        }
        if left.any() {
            let mut word = values.word();
            self.draw_lane_by_lane(
                sites.start,
                left.lanes(),
                [&rows.word(), &bits.word()],
                &mut word,
            );
            values = Lanes::of(simd, &word);
        }
        values
    }
}

struct Drawing<'a> {
    tilting: &'a mut Tilting,
    sites: Range<usize>,
    /// Each lane's row, and afterwards its value.
    word: &'a mut Word,
}

impl Vectorized for &mut Drawing<'_> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let rows = Lanes::of(simd, &*self.word);
        *self.word = self
            .tilting
            .draw_among(self.sites.clone(), rows, rows.differs(UNWANTED))
            .word();
    }
}
