//! Brackets a far quantile between a level whose tail is surely heavier, and one whose tail is surely not.

use crate::stats::Estimate;

const MOST_LEVELS: usize = 6;
/// Two tails tell the decay if their logarithms are this far apart.
const APART: f64 = 0.5;

pub(crate) struct QuantileSearch {
    /// The chance that the quantile leaves beyond it.
    tail: f64,
    precision: f64,
    /// From the plain run: a level with its tail, and by how much the logarithm of that falls with each further one.
    anchor: (f64, f64),
    decay: f64,
    /// The tails that splitting has estimated.
    found: Vec<(u32, Estimate)>,
}

impl QuantileSearch {
    /// `near` and `far` are quantiles that the plain run has seen, each with its tail.
    pub(crate) fn new(tail: f64, precision: f64, [near, far]: [(f64, f64); 2]) -> Self {
        // A whole quantile lies half a level past the crossing, on average.
        let anchor = (far.0 - 0.5, far.1);
        Self {
            tail,
            precision,
            anchor,
            decay: (near.1 / far.1).ln() / (far.0 - near.0).max(1.0),
            found: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, level: u32, estimate: Estimate) {
        self.found.push((level, estimate));
        let distance = |estimate: &Estimate| (estimate.value / self.tail).ln().abs();
        self.found
            .sort_by(|a, b| distance(&a.1).total_cmp(&distance(&b.1)));
    }

    /// The least and the greatest quantile that one kind of the tails' intervals leaves, where they give one.
    fn bracket(&self, of: fn(&Estimate) -> [f64; 2]) -> [Option<u32>; 2] {
        let ends = || {
            self.found
                .iter()
                .map(|(level, estimate)| (*level, of(estimate)))
        };
        [
            ends()
                .filter(|(_, [low, _])| *low > self.tail)
                .map(|(level, _)| level + 1)
                .max(),
            ends()
                .filter(|(_, [_, high])| *high <= self.tail)
                .map(|(level, _)| level)
                .min(),
        ]
    }

    /// The likeliest quantile, taking the tail to fall geometrically from the nearest level.
    fn likeliest(&self) -> u32 {
        let mut points = self
            .found
            .iter()
            .map(|(level, estimate)| (f64::from(*level), estimate.value));
        let (level, tail) = points.next().unwrap_or(self.anchor);
        let decay = points
            .find(|(_, other)| (tail / other).ln().abs() > APART)
            .map(|(other_level, other)| (tail / other).ln() / (other_level - level))
            .filter(|&decay| decay > 0.0);
        let crossing = level + (tail / self.tail).ln() / decay.unwrap_or(self.decay);
        let [least, most] = self.bracket(|estimate| estimate.interval);
        (crossing.ceil() as u32)
            .max(least.unwrap_or(0))
            .min(most.unwrap_or(u32::MAX))
    }

    /// The level whose tail is needed next. Where one is too close to call, that is its neighbour.
    pub(crate) fn next_level(&self) -> Option<u32> {
        let quantile = self.likeliest();
        let reach = (self.precision * f64::from(quantile)) as u32;
        let [least, most] = self.bracket(|estimate| estimate.interval);
        let upwards = quantile.saturating_add(reach)..most.unwrap_or(u32::MAX);
        let downwards = (least.unwrap_or(0)..quantile.saturating_sub(reach)).rev();
        let is_new = |level: &u32| self.found.iter().all(|(tried, _)| tried != level);
        upwards
            .chain(downwards)
            .find(is_new)
            .filter(|_| self.found.len() < MOST_LEVELS)
    }

    /// An end that no tail has settled is the plain run's. `None` if the tails contradict each other, or that.
    pub(crate) fn estimate(&self, plain: &Estimate) -> Option<Estimate> {
        let ends = |of: fn(&Estimate) -> [f64; 2]| {
            let bracket = self.bracket(of);
            [0, 1].map(|end| bracket[end].map_or(of(plain)[end], f64::from))
        };
        let [low, high] = ends(|estimate| estimate.interval);
        let [lowest, highest] = ends(|estimate| estimate.widened);
        let (_, nearest) = self
            .found
            .first()
            .filter(|_| low <= high && high < f64::MAX)?;
        Some(Estimate {
            value: f64::from(self.likeliest()).clamp(low, high),
            interval: [low, high],
            widened: [lowest.min(low), highest.max(high)],
            ..nearest.clone()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::{Estimator, Prospects};

    fn around(value: f64, share: f64) -> Estimate {
        Estimate {
            value,
            interval: [value * (1.0 - share), value * (1.0 + share)],
            widened: [value * (1.0 - 2.0 * share), value * (1.0 + 2.0 * share)],
            doubt: None,
            estimator: Estimator::Splitting,
            replications: 32,
            slots: 1,
            prospects: Prospects::default(),
        }
    }

    /// The tail of level k is 2^-k. The plain run's decay is a quarter too steep.
    fn interval_at(tail: f64) -> [f64; 2] {
        let mut search = QuantileSearch::new(tail, 0.01, [(6.0, 1.0 / 32.0), (10.0, 1.0 / 1024.0)]);
        while let Some(level) = search.next_level() {
            search.add(level, around(0.5_f64.powi(level as i32), 0.05));
        }
        search.estimate(&around(1.0, 1.0)).unwrap().interval
    }

    #[test]
    fn a_quantile_is_pinned_unless_a_tail_is_too_close_to_call() {
        assert_eq!(interval_at(1.4 * 0.5_f64.powi(40)), [40.0, 40.0]);
        assert_eq!(interval_at(1.01 * 0.5_f64.powi(40)), [40.0, 41.0]);
    }
}
