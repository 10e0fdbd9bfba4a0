//! Draws from a law by comparing 32 random bits with integer thresholds.
//!
//! The bits are the start of a real number in (0, 1). When they equal a threshold they cannot decide, and more are
//! drawn. So a chance of 1e-15 is drawn as 1e-15, and no tail is cut.

use rand::{Rng, RngExt};
use rand_distr::{Binomial, Distribution, Gamma, Geometric, Poisson};
use rand_pcg::Pcg32;

use super::lanes::{LANES, LaneSet, Lanes, Mask, Simd, Word};
use super::random::Random;
use crate::model::{Law, Pmf};

const SCALE: f64 = 4_294_967_296.0;
/// The thresholds that every draw is compared with, at most, and the chance left beyond them for scalar code.
const MOST_COMPARED: usize = 20;
const LEFT_TO_SCALAR: f64 = 2e-4;
const GUIDE_BITS: u32 = 10;

/// The real number in (0, 1) that begins with `bits`, to full precision however small it is.
pub(super) fn refine(mut bits: u32, rng: &mut Pcg32) -> f64 {
    let mut scale = SCALE.recip();
    while bits == 0 && scale > 1e-290 {
        (bits, scale) = (rng.next_u32(), scale / SCALE);
    }
    ((f64::from(bits) + rng.random::<f64>()) * scale).min(1.0 - f64::EPSILON / 2.0)
}

/// A yes with a given chance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coin {
    pub(super) chance: f64,
    pub(super) threshold: u32,
}

impl Coin {
    pub(crate) fn new(chance: f64) -> Self {
        Self { chance, threshold: (chance * SCALE) as u32 }
    }

    #[inline(always)]
    pub(crate) fn flip<S: Simd>(self, random: &mut Random<'_, S>) -> Mask<S> {
        Self::flip_either([self; 2], Mask::all(random.simd, false), random)
    }

    /// Flips the second coin in the lanes of `second`, and the first elsewhere.
    #[inline(always)]
    pub(crate) fn flip_either<S: Simd>(coins: [Self; 2], second: Mask<S>, random: &mut Random<'_, S>) -> Mask<S> {
        let (bits, threshold) = (random.bits(), second.pick(coins[1].threshold, coins[0].threshold));
        if bits.equals(threshold).any() {
            let settled = Self::settle(coins, &second.count().word(), &bits.word(), random.spare());
            return Lanes::of(random.simd, &settled).differs(0);
        }
        bits.below(threshold)
    }

    #[cold]
    fn settle(coins: [Self; 2], which: &Word, bits: &Word, spare: &mut [Pcg32; LANES]) -> Word {
        let heads = |lane: usize| refine(bits.0[lane], &mut spare[lane]) < coins[which.0[lane] as usize].chance;
        Word(std::array::from_fn(heads).map(u32::from))
    }
}

/// A tabulated law. A draw is the number of tails P(X > k) that a uniform number falls below.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// The values below the least possible one, which need no threshold.
    least: u32,
    tails: Vec<f64>,
    /// The last is zero.
    thresholds: Vec<u32>,
    /// How many thresholds a vector draw is compared with; `None` if they would be too many.
    compared: Option<usize>,
    /// By the leading bits of a draw: how many thresholds are above every draw that begins so.
    guide: Vec<u32>,
}

impl Table {
    pub(crate) fn new(pmf: &Pmf) -> Self {
        let least = pmf.p.iter().position(|&p| p > 0.0).unwrap_or(0);
        let tails: Vec<f64> = (least..pmf.p.len()).map(|k| pmf.tail(k)).collect();
        let thresholds: Vec<u32> = tails.iter().map(|&tail| Coin::new(tail).threshold).collect();
        let compared =
            Some(tails.partition_point(|&tail| tail > LEFT_TO_SCALAR)).filter(|&count| count <= MOST_COMPARED);
        let above = |cell: u32| thresholds.partition_point(|&threshold| threshold >> (32 - GUIDE_BITS) > cell) as u32;
        Self { least: least as u32, guide: (0..1 << GUIDE_BITS).map(above).collect(), tails, thresholds, compared }
    }

    pub(crate) fn of_weights(weights: &[f64]) -> Self {
        Self::new(&Pmf::from_weights(weights.to_vec()))
    }

    #[inline(always)]
    pub(super) fn value_of(&self, bits: u32, rng: &mut Pcg32) -> u32 {
        let index = self.guide[(bits >> (32 - GUIDE_BITS)) as usize];
        if bits > self.thresholds[index as usize] { self.least + index } else { self.search(index as usize, bits, rng) }
    }

    fn search(&self, from: usize, bits: u32, rng: &mut Pcg32) -> u32 {
        let near = self.thresholds[from..].iter().take(4).position(|&threshold| threshold <= bits);
        let mut index =
            near.map_or_else(|| self.thresholds.partition_point(|&threshold| threshold > bits), |step| from + step);
        if self.thresholds[index] == bits {
            let uniform = refine(bits, rng);
            index = self.tails.partition_point(|&tail| tail > uniform);
        }
        self.least + index as u32
    }

    #[inline(always)]
    pub(crate) fn draw_one(&self, rng: &mut Pcg32) -> u32 {
        self.value_of(rng.next_u32(), rng)
    }

    /// A draw for at least the lanes that are `wanted`.
    #[inline(always)]
    pub(crate) fn draw<S: Simd>(&self, wanted: Mask<S>, random: &mut Random<'_, S>) -> Lanes<S> {
        let mut value = Lanes::of(random.simd, self.least);
        if self.tails.len() == 1 {
            return value;
        }
        let (bits, mut open) = (random.bits(), wanted);
        if let Some(compared) = self.compared {
            let mut settled = bits.above(self.thresholds[compared]);
            for &threshold in &self.thresholds[..compared] {
                value = value.plus(bits.below(threshold));
                settled = settled & bits.differs(threshold);
            }
            open = open & !settled;
            if !open.any() {
                return value;
            }
            std::hint::cold_path();
        }
        let mut values = value.word();
        self.fill(&mut values, &bits.word(), open.lanes(), random.spare());
        Lanes::of(random.simd, &values)
    }

    #[inline(never)]
    fn fill(&self, values: &mut Word, bits: &Word, lanes: LaneSet, spare: &mut [Pcg32; LANES]) {
        lanes.for_each(|lane| values.0[lane] = self.value_of(bits.0[lane], &mut spare[lane]));
    }
}

/// Any law: by its table, or through rand_distr when it is too wide for one.
#[derive(Clone, Debug)]
pub(crate) enum Sampler {
    Table(Table),
    Wide(Law),
}

impl Sampler {
    pub(crate) fn new(law: &Law) -> Self {
        law.pmf().map_or_else(|| Self::Wide(law.clone()), |pmf| Self::Table(Table::new(&pmf)))
    }

    #[inline(always)]
    pub(crate) fn draw_one(&self, rng: &mut Pcg32) -> u32 {
        match self {
            Self::Table(table) => table.draw_one(rng),
            Self::Wide(law) => draw_directly(law, rng),
        }
    }

    /// A draw for at least the lanes that are `wanted`.
    #[inline(always)]
    pub(crate) fn draw<S: Simd>(&self, wanted: Mask<S>, random: &mut Random<'_, S>) -> Lanes<S> {
        match self {
            Self::Table(table) => table.draw(wanted, random),
            Self::Wide(law) => {
                std::hint::cold_path();
                let mut values = Word::default();
                for lane in wanted.lanes() {
                    values.0[lane] = draw_directly(law, &mut random.spare()[lane]);
                }
                Lanes::of(random.simd, &values)
            }
        }
    }

    /// The cost of a draw for one lane, in nanoseconds.
    pub(crate) fn cost(&self) -> f64 {
        match self {
            Self::Table(table) if table.tails.len() == 1 => 0.0,
            Self::Table(table) => table.compared.map_or(2.5, |compared| 0.2 + 0.03 * compared as f64),
            Self::Wide(_) => 60.0,
        }
    }
}

/// The limits on a law's mean and variance put 2^30 more than a hundred of its scales out.
#[inline(never)]
fn draw_directly(law: &Law, rng: &mut Pcg32) -> u32 {
    const CHECKED: &str = "the law's parameters were checked";
    let poisson = |mean: f64, rng: &mut Pcg32| Poisson::new(mean).map_or(0, |law| law.sample(rng) as u64);
    let value = match *law {
        Law::Constant { value } => value.into(),
        Law::Bernoulli { mean } => rng.random_bool(mean).into(),
        Law::Poisson { mean } => poisson(mean, rng),
        Law::Binomial { n, mean } => Binomial::new(n.into(), mean / f64::from(n)).expect(CHECKED).sample(rng),
        Law::Geometric { mean, min } => {
            Geometric::new((1.0 + mean - f64::from(min)).recip()).expect(CHECKED).sample(rng).saturating_add(min.into())
        }
        Law::NegativeBinomial { mean, cv } => {
            let odds = mean * cv * cv - 1.0;
            poisson(Gamma::new(mean / odds, odds).expect(CHECKED).sample(rng), rng)
        }
        Law::Uniform { min, max } => rng.random_range(min..=max).into(),
        Law::Table { ref pmf } => {
            let mut left: f64 = rng.random();
            let passed = pmf.iter().take_while(|&p| {
                left -= p;
                left >= 0.0
            });
            passed.count().min(pmf.len() - 1) as u64
        }
        Law::CompoundPoisson { mean, ref size } => {
            (0..poisson(mean / size.mean(), rng)).map(|_| u64::from(draw_directly(size, rng))).sum()
        }
    };
    value.min(1 << 30) as u32
}

#[cfg(test)]
mod tests {
    use fearless_simd::Fallback;
    use statrs::distribution::{ChiSquared, ContinuousCDF};

    use super::super::random::Seeds;
    use super::*;

    /// Pearson's test at an error rate of 1e-5.
    fn assert_fits(draws: &[u32], pmf: &Pmf, name: &str) {
        let mut counts = vec![0.0; pmf.p.len()];
        draws.iter().for_each(|&value| counts[value as usize] += 1.0);
        let (mut cells, mut seen, mut expected) = (Vec::new(), 0.0, 0.0);
        for (k, count) in counts.iter().enumerate() {
            (seen, expected) = (seen + count, expected + pmf.at(k) * draws.len() as f64);
            if expected >= 50.0 && !(f64::MIN_POSITIVE..50.0).contains(&(pmf.tail(k) * draws.len() as f64)) {
                cells.push((seen - expected).powi(2) / expected);
                (seen, expected) = (0.0, 0.0);
            }
        }
        let limit = ChiSquared::new(cells.len().max(2) as f64 - 1.0).unwrap().inverse_cdf(1.0 - 1e-5);
        assert!(cells.iter().sum::<f64>() < limit, "{name}");
    }

    /// Seed 1; 22 tests at 1e-5 each.
    #[test]
    fn the_lanes_and_rand_distr_both_draw_each_laws_table() {
        let mut streams = Seeds::new(1, "").streams(0);
        let mut random = Random::load(Fallback::new(), &mut streams);
        for law in Law::examples() {
            for sampler in [Sampler::new(&law), Sampler::Wide(law.clone())] {
                let all = Mask::all(random.simd, true);
                let draws: Vec<u32> = (0..20_000).flat_map(|_| sampler.draw(all, &mut random).word().0).collect();
                assert_fits(&draws, &law.pmf().unwrap(), &format!("{law:?}"));
            }
        }
    }

    /// Seed 1; four standard errors, an error rate of 6e-5.
    #[test]
    fn a_chance_finer_than_32_bits_is_drawn_exactly() {
        let table = Table::of_weights(&[1.0, 0.0, 0.25 / SCALE]);
        let mut rng = Seeds::new(1, "").stream(0);
        let hits = (0..40_000).filter(|_| table.value_of(0, &mut rng) == 2).count();
        assert!((hits as f64 - 10_000.0).abs() < 4.0 * 7500.0_f64.sqrt(), "{hits}");
        assert_eq!(table.value_of(1, &mut rng), 0);
    }
}
