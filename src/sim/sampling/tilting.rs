//! Importance sampling: a slot's draws come from tilted distributions, and the lane's weight makes up for it.
//!
//! In each slot a lane picks one of four *components*, and takes all of that slot's draws from it. Its weight is
//! multiplied by the true chance of what it drew over the chance under the whole mixture. That is exact for any
//! tilts, and since one component is the true distribution, no slot can multiply a weight by much.

use std::ops::Range;
use std::sync::Arc;

use rand::Rng;
use rand_pcg::Pcg32;

use super::sites::Sites;
use crate::sim::vector::{LANES, LaneSet, Word};

/// States fall into this many bands by how near the rare event they are. Each band has tilts of its own.
pub(crate) const BANDS: usize = 4;
const COMPONENTS: usize = 4;
/// Tilted chances are whole multiples of one over this, so that 32 random bits draw them exactly.
const UNITS: f64 = 4_294_967_296.0;

#[derive(Clone, Copy)]
pub(crate) enum Component {
    /// The true distributions.
    Plain,
    /// Learnt: what the usual slot on the way to the event looks like.
    Steady,
    /// Learnt: the exceptional slot, such as one large batch or many cells for one output.
    Burst,
    /// Random tilts, which find causes that have not been learnt.
    Explore,
}

/// How one lane draws.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mixture {
    band: usize,
    /// The chance of each component.
    shares: [f64; COMPONENTS],
    /// The same, summed from the second component on, in units.
    limits: [u32; COMPONENTS - 1],
}

impl Mixture {
    /// The plain component has what the others leave, which must be something.
    pub(crate) fn new(band: usize, steady: f64, burst: f64, explore: f64) -> Self {
        let [steady, burst, explore] = [steady, burst, explore].map(|share| (share * UNITS) as u32);
        let limits = [steady, steady + burst, steady + burst + explore];
        let shares = [
            UNITS - f64::from(limits[2]),
            steady.into(),
            burst.into(),
            explore.into(),
        ];
        Self {
            band,
            shares: shares.map(|units| units / UNITS),
            limits,
        }
    }
}

/// A draw that was made, for the pilot run to learn from.
#[derive(Clone, Copy)]
pub(crate) struct Drawn {
    pub(crate) lane: u8,
    pub(crate) outcome: u32,
    /// The chance that its slot was a burst rather than a steady one, given all that the slot drew.
    pub(crate) burst: f32,
}

/// What the lanes drew since `Tilting::begin`.
#[derive(Default)]
pub(crate) struct Record {
    pub(crate) draws: Vec<Drawn>,
    /// The slots of each lane that were bursts.
    pub(crate) bursts: [f64; LANES],
    /// The chance of a burst in each band, before a slot's draws are seen.
    pub(crate) burst_shares: [f64; BANDS],
    slot_start: usize,
}

#[derive(Clone, Copy, Default)]
struct Lane {
    mixture: Mixture,
    /// Where the limits of this slot's component begin.
    row: usize,
    /// The chance of this slot's draws under each component, over their true chance.
    ratios: [f64; COMPONENTS],
}

pub(crate) struct Tilting {
    sites: Arc<Sites>,
    /// By band, component and outcome: the chance of this outcome and those before it in its site, in units.
    limits: Vec<u32>,
    /// By band and outcome: its chance under each component, over its true chance.
    ratios: Vec<[f64; COMPONENTS]>,
    lanes: [Lane; LANES],
    pub(crate) rng: Pcg32,
    /// What each lane's weight is to be multiplied by, for the slots since `begin`.
    pub(crate) factors: [f64; LANES],
    /// The draws made so far, in all lanes.
    pub(crate) count: u64,
    pub(crate) record: Option<Record>,
}

impl Tilting {
    /// Every component starts as the plain one.
    pub(crate) fn new(sites: Arc<Sites>, rng: Pcg32) -> Self {
        let outcomes = sites.chances.len();
        let mut tilting = Self {
            sites: sites.clone(),
            limits: vec![0; BANDS * COMPONENTS * outcomes],
            ratios: vec![[1.0; COMPONENTS]; BANDS * outcomes],
            lanes: Default::default(),
            rng,
            factors: [1.0; LANES],
            count: 0,
            record: None,
        };
        for component in [
            Component::Plain,
            Component::Steady,
            Component::Burst,
            Component::Explore,
        ] {
            (0..BANDS).for_each(|band| tilting.set(band, component, &sites.chances));
        }
        tilting
    }

    /// Gives a component these chances of the outcomes. They are rounded to units, and none is left at zero.
    pub(crate) fn set(&mut self, band: usize, component: Component, chances: &[f64]) {
        let outcomes = chances.len();
        let limits =
            &mut self.limits[(band * COMPONENTS + component as usize) * outcomes..][..outcomes];
        for span in &self.sites.spans {
            let scale = (UNITS - span.len() as f64) / chances[span.clone()].iter().sum::<f64>();
            let mut below = 0.0;
            let mut limit = 0.0;
            for (rank, outcome) in span.clone().enumerate() {
                below += chances[outcome];
                let next = if outcome + 1 == span.end {
                    UNITS
                } else {
                    (below * scale).floor() + rank as f64 + 1.0
                };
                self.ratios[band * outcomes + outcome][component as usize] =
                    (next - limit) / UNITS / self.sites.chances[outcome];
                limit = next;
                limits[outcome] = limit as u32;
            }
        }
    }

    /// Starts a stretch of slots.
    pub(crate) fn begin(&mut self, mixtures: [Mixture; LANES]) {
        self.factors = [1.0; LANES];
        if let Some(record) = &mut self.record {
            record.draws.clear();
            record.bursts = [0.0; LANES];
            record.slot_start = 0;
        }
        for (lane, mixture) in self.lanes.iter_mut().zip(mixtures) {
            lane.mixture = mixture;
        }
        self.pick_components();
    }

    fn pick_components(&mut self) {
        for lane in &mut self.lanes {
            let bits = self.rng.next_u32();
            let passed = lane
                .mixture
                .limits
                .iter()
                .filter(|&&limit| bits >= limit)
                .count();
            let component = (passed + 1) % COMPONENTS;
            lane.row = (lane.mixture.band * COMPONENTS + component) * self.sites.chances.len();
            lane.ratios = [1.0; COMPONENTS];
        }
    }

    /// Makes a draw that has one site, in one lane.
    pub(crate) fn draw_one(&mut self, draw: usize, lane: usize) -> u32 {
        self.draw(draw, &Word::default(), LaneSet(1 << lane)).0[lane]
    }

    /// Makes a draw in the lanes that are `wanted`, each from the site that its entry of `rows` picks.
    #[inline(never)]
    pub(crate) fn draw(&mut self, draw: usize, rows: &Word, wanted: LaneSet) -> Word {
        let sites = self.sites.of_draw(draw);
        let outcomes = self.sites.chances.len();
        let mut values = Word::default();
        // Copies, which can stay in registers.
        let mut rng = self.rng.clone();
        let mut count = self.count;
        let (limits, ratios) = (&self.limits[..], &self.ratios[..]);
        for index in wanted {
            let lane = &mut self.lanes[index];
            let Range { start, end } = sites[rows.0[index] as usize];
            let bits = rng.next_u32();
            // A source's state picks among sites of one outcome and of two, and a branch on that could not be predicted.
            let is_open = end - start > 1;
            let outcome = start
                + if end - start <= 2 {
                    usize::from(is_open & (bits >= limits[lane.row + start]))
                } else {
                    passed(&limits[lane.row + start..lane.row + end - 1], bits)
                };
            let ratios = &ratios[lane.mixture.band * outcomes + outcome];
            lane.ratios =
                std::array::from_fn(|component| lane.ratios[component] * ratios[component]);
            count += u64::from(is_open);
            if let Some(record) = &mut self.record {
                record.draws.push(Drawn {
                    lane: index as u8,
                    outcome: outcome as u32,
                    burst: 0.0,
                });
                record
                    .draws
                    .truncate(record.draws.len() - usize::from(!is_open));
            }
            values.0[index] = self.sites.value(outcome, &mut rng);
        }
        self.rng = rng;
        self.count = count;
        values
    }

    #[inline(never)]
    pub(crate) fn end_slot(&mut self) {
        for (lane, factor) in self.lanes.iter().zip(&mut self.factors) {
            let density: f64 = lane
                .mixture
                .shares
                .iter()
                .zip(lane.ratios)
                .map(|(share, ratio)| share * ratio)
                .sum();
            // Draws so unlikely that their ratio overflows weigh nothing.
            *factor = if density > 0.0 {
                *factor / density
            } else {
                0.0
            };
        }
        if let Some(record) = &mut self.record {
            let bursts = self.lanes.each_ref().map(|lane| {
                let share = record.burst_shares[lane.mixture.band];
                let burst = share * lane.ratios[Component::Burst as usize];
                (burst / (burst + (1.0 - share) * lane.ratios[Component::Steady as usize])).max(0.0)
            });
            record
                .bursts
                .iter_mut()
                .zip(bursts)
                .for_each(|(total, burst)| *total += burst);
            for drawn in &mut record.draws[record.slot_start..] {
                drawn.burst = bursts[usize::from(drawn.lane)] as f32;
            }
            record.slot_start = record.draws.len();
        }
        self.pick_components();
    }
}

/// How many of the rising `limits` are at most `bits`. It halves without a branch, since none could be predicted.
#[inline(always)]
fn passed(limits: &[u32], bits: u32) -> usize {
    limits.partition_point(|&limit| limit <= bits)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Distribution;
    use crate::sim::sampling::sites::Site;

    /// Three Poisson draws add up to a Poisson number. Seed 1; 4.5 standard errors, an error rate of 7e-6 each.
    #[test]
    fn weighted_draws_have_the_true_distribution_far_into_its_tail() {
        let mut sites = Sites::default();
        sites.add_draw(("size", 0), || {
            Some(vec![Site::of_distribution(&Distribution::Poisson {
                mean: 2.0,
            })?])
        });
        let outcomes = sites.chances.len();
        let mut tilting = Tilting::new(Arc::new(sites), Pcg32::new(1, 1));
        tilting.set(
            0,
            Component::Steady,
            &(0..outcomes)
                .map(|k| 0.9_f64.powi(k as i32))
                .collect::<Vec<_>>(),
        );
        tilting.set(0, Component::Burst, &vec![1.0; outcomes]);
        let levels = [0, 8, 25, 40];
        let mut sums = [0.0; 4];
        let mut squares = [0.0; 4];
        let count = 400_000.0;
        for _ in 0..count as usize / LANES {
            tilting.begin([Mixture::new(0, 0.5, 0.2, 0.1); LANES]);
            let draws = [(); 3].map(|()| tilting.draw(0, &Word::default(), LaneSet::ALL));
            tilting.end_slot();
            for (lane, factor) in tilting.factors.into_iter().enumerate() {
                let total: u32 = draws.iter().map(|word| word.0[lane]).sum();
                for index in (0..4).filter(|&index| total >= levels[index]) {
                    sums[index] += factor / count;
                    squares[index] += factor * factor / count;
                }
            }
        }
        let truth = Distribution::Poisson { mean: 6.0 }.pmf().unwrap();
        for index in 0..4 {
            let wanted = truth.at_least(levels[index] as usize);
            let error = ((squares[index] - sums[index] * sums[index]) / count).sqrt();
            assert!(
                (sums[index] - wanted).abs() < 4.5 * error && error < 0.05 * wanted,
                "{sums:?} at {index}"
            );
        }
    }
}
