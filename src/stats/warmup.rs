//! How long a system takes to forget its empty start, read from a pilot run.

use serde::{Deserialize, Serialize};

/// A pilot run is cut into this many blocks, which double in length until the system has settled.
pub(crate) const BLOCKS: usize = 32;
/// Neighbouring blocks correlate this little once a block is about twice the relaxation time.
const WEAK_CORRELATION: f64 = 0.3;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Settling {
    pub(crate) settled: bool,
    /// The length of a block, over which the system forgets its past.
    pub(crate) memory: u64,
    /// How far the mean content of each early block is from the long-run mean.
    deficits: Vec<f64>,
    /// The standard deviation of one replication's block mean.
    spread: f64,
}

impl Settling {
    /// Reads the mean content of each block (column) of each pilot replication (row).
    ///
    /// MSER picks where the average of the replications stops drifting. On a run shorter than the system's memory
    /// it can pick too early, so blocks must also be nearly uncorrelated.
    pub(crate) fn read(means: &[Vec<f64>], block: u64) -> Self {
        let average: Vec<f64> = (0..BLOCKS).map(|b| mean(means.iter().map(|row| row[b]))).collect();
        let truncation = mser(&average);
        let level = mean(average[BLOCKS / 2..].iter().copied());
        let covariance = |lag: usize| {
            let products = means.iter().flat_map(|row| (BLOCKS / 2..BLOCKS).map(move |b| (row[b], row[b - lag])));
            mean(products.map(|(a, b)| (a - level) * (b - level)))
        };
        let variance = covariance(0);
        let steady = variance <= (1e-9 * level).powi(2) || covariance(1) < WEAK_CORRELATION * variance;
        let deficits = average[..truncation.max(2)].iter().map(|value| (value - level).abs()).collect();
        Self { settled: steady && truncation <= BLOCKS / 4, memory: block, deficits, spread: variance.sqrt() }
    }

    /// For a model in which nothing carries over from one slot to the next.
    pub(crate) fn memoryless() -> Self {
        Self { settled: true, memory: 1, deficits: Vec::new(), spread: 0.0 }
    }

    /// Three times MSER's truncation, which by design leaves a bias as large as the pilot's noise. A system that
    /// has not settled gets a short one: no verdict will rest on its run.
    pub(crate) fn warmup(&self) -> u64 {
        (3 * self.deficits.len()).min(if self.settled { BLOCKS } else { BLOCKS / 4 }) as u64 * self.memory
    }

    /// Whether measuring after `warmup` slots leaves a bias above a third of the standard error.
    pub(crate) fn leaves_bias(&self, warmup: u64, slots: u64, replications: usize) -> bool {
        let (block, slots) = (self.memory as f64, slots as f64);
        let kept = |index: usize| (index as f64 + 1.0 - warmup as f64 / block).clamp(0.0, 1.0);
        let deficit: f64 = self.deficits.iter().enumerate().map(|(index, deficit)| deficit * kept(index)).sum();
        deficit * block / slots > self.spread * (block / slots / replications as f64).sqrt() / 3.0
    }
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
    sum / count
}

/// White's marginal standard error rule: the start that makes the mean of the rest most precise.
fn mser(series: &[f64]) -> usize {
    let error = |start: usize| {
        let rest = &series[start..];
        let level = mean(rest.iter().copied());
        // Rounding must not decide between starts of a constant series.
        mean(rest.iter().map(|value| (value - level).powi(2))).max((1e-9 * level).powi(2)) / rest.len() as f64
    };
    (0..=series.len() / 2).min_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mser_cuts_a_ramp_off_a_level_series() {
        let series: Vec<f64> = (0..32).map(|k| f64::from(k.min(5)) + if k % 2 == 0 { 0.1 } else { -0.1 }).collect();
        assert_eq!(mser(&series), 5);
    }

    #[test]
    fn steady_growth_never_counts_as_settled() {
        let rows = vec![(0..BLOCKS).map(|k| k as f64).collect(); 16];
        assert!(!Settling::read(&rows, 8).settled);
    }
}
