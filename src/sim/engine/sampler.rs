//! Draws from a law by comparing random bits with integer thresholds.
//!
//! The bits are the start of a real number in (0, 1). When they equal a threshold they cannot decide, and more are
//! drawn. So a chance of 1e-15 is drawn as 1e-15, and no tail is cut.

use rand::{Rng, RngExt};
use rand_distr::{Binomial, Distribution, Gamma, Geometric, Poisson};
use rand_pcg::Pcg32;

use super::lanes::{Ladder, Lanes, Mask, Simd, Word};
use super::random::Random;

use crate::model::{Law, Pmf};

const SCALE: f64 = 4_294_967_296.0;
/// The chance of a value that vectors leave to scalar code: what is aimed at, and the most.
const LEFT_TO_SCALAR: [f64; 2] = [2e-4, 0.02];
const GUIDE_BITS: u32 = 10;

/// The real number in (0, 1) that begins with `bits`, to full precision however small it is.
#[inline(always)]
pub(super) fn refine(mut bits: u32, rng: &mut Pcg32) -> f64 {
    let mut scale = SCALE.recip();
    while bits == 0 && scale > 1e-290 {
        (bits, scale) = (rng.next_u32(), scale / SCALE);
    }
    ((f64::from(bits) + rng.random::<f64>()) * scale).min(1.0 - f64::EPSILON / 2.0)
}

/// A tabulated law. A draw is the number of tails P(X > k) that a uniform number falls below.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// The values below the least possible one, which need no threshold.
    least: u32,
    tails: Vec<f64>,
    /// The last is zero.
    thresholds: Vec<u32>,
    /// `None` if the law is too wide for one to settle most draws.
    ladder: Option<Ladder>,
    /// By the leading bits of a draw: how many thresholds are above every draw that begins so.
    guide: Vec<u32>,
}

impl Table {
    pub(crate) fn new(pmf: &Pmf) -> Self {
        let least = pmf.p.iter().position(|&p| p > 0.0).unwrap_or(0);
        let tails: Vec<f64> = (least..pmf.p.len()).map(|k| pmf.tail(k)).collect();
        let thresholds: Vec<u32> = tails.iter().map(|&tail| (tail * SCALE) as u32).collect();
        let [wanted, needed] = LEFT_TO_SCALAR.map(|left| tails.partition_point(|&tail| tail > left));
        let ladder = (needed <= Ladder::RUNGS).then(|| Ladder::new(&thresholds, wanted.min(Ladder::RUNGS)));
        let above = |cell: u32| thresholds.partition_point(|&threshold| threshold >> (32 - GUIDE_BITS) > cell) as u32;
        Self { least: least as u32, guide: (0..1 << GUIDE_BITS).map(above).collect(), tails, thresholds, ladder }
    }

    pub(crate) fn of_weights(weights: &[f64]) -> Self {
        Self::new(&Pmf::from_weights(weights.to_vec()))
    }

    #[inline(always)]
    pub(super) fn value_of(&self, bits: u32, rng: &mut Pcg32) -> u32 {
        let index = self.guide[(bits >> (32 - GUIDE_BITS)) as usize];
        if bits > self.thresholds[index as usize] { self.least + index } else { self.search(index as usize, bits, rng) }
    }

    #[inline(always)]
    fn search(&self, from: usize, bits: u32, rng: &mut Pcg32) -> u32 {
        let mut index = count_above(&self.thresholds, from, bits);
        if self.thresholds[index] == bits {
            index = count_above(&self.tails, index, refine(bits, rng));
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
        if let Some(ladder) = &self.ladder {
            let (count, unsettled) = ladder.climb(bits);
            (value, open) = (value + count, open & unsettled);
            if !open.any() {
                return value;
            }
            std::hint::cold_path();
        }
        let mut values = value.word();
        let (bits, spare) = (bits.word(), random.spare());
        for lane in open.lanes() {
            values.0[lane] = self.value_of(bits.0[lane], &mut spare[lane]);
        }
        Lanes::of(random.simd, &values)
    }
}

/// How many of the falling `values` are above `bound`, given that the first `known` are and the last is not. It
/// gallops, since the answer is mostly near.
#[inline(always)]
fn count_above<T: PartialOrd + Copy>(values: &[T], known: usize, bound: T) -> usize {
    let (mut low, mut high, mut step) = (known, known, 1);
    while values[high] > bound {
        (low, high, step) = (high + 1, (high + step).min(values.len() - 1), 2 * step);
    }
    while low < high {
        let middle = (low + high) / 2;
        if values[middle] > bound { low = middle + 1 } else { high = middle }
    }
    low
}

/// Any law: by its table, or through rand_distr when it is too wide for one.
#[derive(Clone, Debug)]
pub(crate) enum Sampler {
    Table(Box<Table>),
    Wide(Law),
}

impl Sampler {
    pub(crate) fn new(law: &Law) -> Self {
        law.pmf().map_or_else(|| Self::Wide(law.clone()), |pmf| Self::Table(Table::new(&pmf).into()))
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
            Self::Wide(law) => draw_wide(law, wanted, random),
        }
    }

    /// As `draw`, for the model's draw of this number, which importance sampling may tilt.
    #[inline(always)]
    pub(crate) fn draw_as<S: Simd>(&self, draw: usize, wanted: Mask<S>, random: &mut Random<'_, S>) -> Lanes<S> {
        match random.tilted(draw, 0, wanted) {
            Some(values) => values,
            None => self.draw(wanted, random),
        }
    }

    /// The cost of a draw for one lane, in nanoseconds.
    pub(crate) fn cost(&self) -> f64 {
        match self {
            Self::Table(table) if table.tails.len() == 1 => 0.0,
            Self::Table(table) => {
                if table.ladder.is_some() {
                    0.35
                } else {
                    2.5
                }
            }
            Self::Wide(_) => 60.0,
        }
    }
}

#[inline(always)]
fn draw_wide<S: Simd>(law: &Law, wanted: Mask<S>, random: &mut Random<'_, S>) -> Lanes<S> {
    std::hint::cold_path();
    let mut values = Word::default();
    for lane in wanted.lanes() {
        values.0[lane] = draw_directly(law, &mut random.spare()[lane]);
    }
    Lanes::of(random.simd, &values)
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
