//! Each metric as a ratio of sums over replications, with its intervals.

use serde::{Deserialize, Serialize};

use super::interval::{Levels, Spread, poisson_limit, student};
use super::{Counts, Replication, Tally, Unseen, Watch};
use crate::model::{Metric, Quantity};

/// The numerator and the denominator that one replication adds to a ratio.
type Pair = (f64, f64);

/// With events in fewer replications than this, their spread says too little.
const FEW: usize = 16;
/// However short a run whose replications are all alike, one unseen cluster is taken to move it by at most this share.
const MOST_OF_A_CLUSTER: f64 = 0.01;
/// The longest simulated law that a report shows.
const LAW_LENGTH: u64 = 4096;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// An upper end of `f64::MAX` stands for none.
    pub(crate) interval: [f64; 2],
    /// The interval that a reference must miss to disagree.
    pub(crate) widened: [f64; 2],
    pub(crate) doubt: Option<Doubt>,
    pub(crate) estimator: Estimator,
    pub(crate) replications: usize,
    /// Measured slots in each replication.
    pub(crate) slots: u64,
    #[serde(default)]
    pub(crate) prospects: Prospects,
}

/// What could make an estimate better, so that advice names only what can help.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Prospects {
    /// The budget that the run had, in slots.
    pub(crate) budget: f64,
    /// Splitting applies to the metric, and the settings kept it from being tried.
    pub(crate) splitting: bool,
    /// The replications differ by their alignments, which more slots do not change.
    pub(crate) stalled: bool,
}

/// How a simulated figure was obtained.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Estimator {
    Plain,
    Splitting,
    Replay,
}

/// Why an interval cannot carry a verdict of agreement.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Doubt {
    /// Events came in only this many replications. The interval is a bound.
    FewEvents(usize),
    /// Each replication needs about this many slots.
    TooShort(u64),
    /// The warm-up that was set leaves a bias; this one would not.
    ColdStart(u64),
    /// The pilot run ended before the system settled.
    Unsettled,
    /// The periodic parts have this many alignments, and the replications may have missed some.
    Alignments(f64),
}

impl Estimate {
    /// A bound from few events can still refute a value; a run that is too short cannot.
    pub(crate) fn can_refute(&self) -> bool {
        matches!(self.doubt, None | Some(Doubt::FewEvents(_)))
    }

    /// The half-width as a share of the value; infinite when only a bound is known.
    pub(crate) fn precision(&self) -> f64 {
        let half = (self.interval[1] - self.interval[0]) / 2.0;
        match self.doubt {
            Some(Doubt::FewEvents(_)) => f64::INFINITY,
            _ if half == 0.0 => 0.0,
            _ => half / self.value,
        }
    }

    /// The estimate of a chance from weighted event counts and their denominators, one pair a replication.
    pub(crate) fn of_splitting(pairs: &[Pair], levels: Levels, slots: u64) -> Option<Self> {
        let spread = Spread::of_ratio(pairs).filter(|spread| spread.value > 0.0)?;
        let [interval, widened] = levels.0.map(|rate| spread.interval(student(pairs.len(), rate)));
        Some(Self {
            value: spread.value,
            interval,
            widened,
            doubt: None,
            estimator: Estimator::Splitting,
            replications: pairs.len(),
            slots,
            prospects: Prospects::default(),
        })
    }

    /// Gives up the upper end, for a run that may have missed what makes `quantity` large.
    pub(crate) fn open_upwards(&mut self, quantity: Quantity) {
        self.interval[1] = greatest(quantity);
        self.widened[1] = greatest(quantity);
    }
}

/// How a model's tallies are to be read.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Reading {
    /// The ports that throughput is averaged over, for the whole and for a part.
    pub(crate) ports: [usize; 2],
    /// In continuous time: the length of a slot, and the ticks that it is counted in.
    pub(crate) clock: Option<(f64, u64)>,
    /// Every queue is a FIFO that sends in each slot. A unit that joins behind w others then takes content past
    /// w + 1 once on the way down, so waits of w are as many as slots with content w + 1.
    pub(crate) waits_follow_content: bool,
}

impl Reading {
    pub(crate) fn slotted(ports: usize) -> Self {
        Self { ports: [ports, 1], clock: None, waits_follow_content: false }
    }

    /// A time in the units of the wait histogram.
    pub(crate) fn ticks(&self, time: f64) -> u64 {
        let ticks = time / self.tick();
        (if self.clock.is_some() { ticks.round() } else { ticks }) as u64
    }

    fn slot(&self) -> f64 {
        self.clock.map_or(1.0, |(slot, _)| slot)
    }

    fn tick(&self) -> f64 {
        self.clock.map_or(1.0, |(slot, ticks)| slot / ticks as f64)
    }
}

/// Replications of one point, and what is needed to read them.
pub(crate) struct Sample<'a> {
    pub(crate) replications: Vec<&'a Replication>,
    pub(crate) watch: &'a Watch,
    pub(crate) reading: &'a Reading,
    /// The slots over which the system remembers its past: no cluster of events is taken to be longer.
    pub(crate) memory: f64,
    pub(crate) unseen: &'a Unseen,
    pub(crate) levels: Levels,
}

/// A histogram read from `shift` upwards, as values that are `shift` less.
#[derive(Clone, Copy)]
struct Shifted<'a> {
    counts: &'a Counts,
    shift: u64,
}

impl Shifted<'_> {
    fn moments(self) -> [u128; 3] {
        let [count, sum, squares] = self.counts.moments();
        if self.shift == 0 {
            return [count, sum, squares];
        }
        let count = u128::from(self.counts.above(0));
        [count, sum - count, squares + count - 2 * sum]
    }

    fn tail(self, level: u64) -> (f64, f64) {
        (self.counts.above(level + self.shift) as f64, self.moments()[0] as f64)
    }

    fn buckets(self) -> impl Iterator<Item = (u64, u64, u64)> {
        let kept = self.counts.buckets().filter(move |&(least, ..)| least >= self.shift);
        kept.map(move |(least, greatest, times)| (least - self.shift, greatest - self.shift, times))
    }
}

impl Sample<'_> {
    /// For a metric that the model's rules make zero. `None` if the run has seen it happen all the same.
    pub(crate) fn certain_zero(&self, metric: &Metric) -> Option<Estimate> {
        self.pairs(metric).iter().all(|pair| pair.0 == 0.0).then(|| self.plain(0.0, [[0.0; 2]; 2], None))
    }

    fn plain(&self, value: f64, [interval, widened]: [[f64; 2]; 2], doubt: Option<Doubt>) -> Estimate {
        let (replications, slots) = (self.replications.len(), self.replications[0].slots);
        Estimate {
            value,
            interval,
            widened,
            doubt,
            estimator: Estimator::Plain,
            replications,
            slots,
            prospects: Prospects::default(),
        }
    }

    /// `None` if what the metric is averaged over hardly happened.
    pub(crate) fn estimate(&self, metric: &Metric) -> Option<Estimate> {
        let (value, intervals, doubt) = match metric.quantity {
            Quantity::ContentQuantile(tail) => self.quantile(metric.part, false, tail)?,
            Quantity::WaitQuantile(tail) => self.quantile(metric.part, true, tail)?,
            quantity => {
                let pairs = self.pairs(metric);
                let with_data = pairs.iter().filter(|pair| pair.1 > 0.0).count();
                let spread = Spread::of_ratio(&pairs).filter(|_| if_few(with_data, pairs.len()).is_none())?;
                let few = match quantity {
                    Quantity::VarContent => few_movements(&self.laws(metric.part, false)),
                    Quantity::VarWait => few_movements(&self.laws(metric.part, true)),
                    _ => few_events(&pairs),
                };
                let bounds = |rate| self.bounds(&pairs, &spread, few, (rate, student(pairs.len(), rate)), quantity);
                (spread.value, self.levels.0.map(bounds), few.map(Doubt::FewEvents))
            }
        };
        Some(self.plain(value, intervals, doubt))
    }

    /// The pooled law of the content, or of the wait, of a slotted system.
    pub(crate) fn law(&self, of_wait: bool) -> Vec<f64> {
        let laws = self.laws(None, of_wait);
        let total: f64 = laws.iter().map(|law| law.moments()[0] as f64).sum();
        let mut pooled = Vec::new();
        for (value, _, times) in laws.iter().flat_map(|law| law.buckets()).filter(|&(_, most, _)| most < LAW_LENGTH) {
            pooled.resize(pooled.len().max(value as usize + 1), 0.0);
            pooled[value as usize] += times as f64;
        }
        pooled.iter().map(|count| count / total).collect()
    }

    fn tallies(&self, part: Option<usize>) -> impl Iterator<Item = (f64, &Tally)> {
        let index = part.and_then(|part| self.watch.index_of(part));
        self.replications.iter().map(move |one| (one.slots as f64, index.map_or(&one.whole, |index| &one.parts[index])))
    }

    fn law_of<'t>(&self, tally: &'t Tally, of_wait: bool) -> Shifted<'t> {
        if of_wait && self.watch.waits {
            Shifted { counts: &tally.waits, shift: 0 }
        } else {
            Shifted { counts: &tally.contents, shift: of_wait.into() }
        }
    }

    fn laws(&self, part: Option<usize>, of_wait: bool) -> Vec<Shifted<'_>> {
        self.tallies(part).map(|(_, tally)| self.law_of(tally, of_wait)).collect()
    }

    fn pairs(&self, metric: &Metric) -> Vec<Pair> {
        let (slot, tick) = (self.reading.slot(), self.reading.tick());
        match metric.quantity {
            Quantity::VarContent => return variance_pairs(&self.laws(metric.part, false), 1.0),
            Quantity::VarWait => return variance_pairs(&self.laws(metric.part, true), tick),
            _ => {}
        }
        let ports = self.reading.ports[usize::from(metric.part.is_some())] as f64;
        let pair = |(slots, tally): (f64, &Tally)| {
            let (observations, sent) = (tally.observations as f64, tally.sent as f64);

            match metric.quantity {
                Quantity::Loss => (tally.lost as f64, tally.offered as f64),
                Quantity::BatchLoss => (tally.blocked as f64, tally.batches as f64),
                Quantity::Throughput => (sent, slots * slot * ports),
                Quantity::PEmpty => (tally.empty as f64, observations),
                Quantity::MeanContent => (tally.content as f64, observations),
                Quantity::ContentTail(k) => self.law_of(tally, false).tail(k),
                Quantity::WaitTail(k) => self.law_of(tally, true).tail(self.reading.ticks(k)),
                Quantity::MeanWait => self.total_wait(tally),
                Quantity::MeanDelay => {
                    let (wait, units) = self.total_wait(tally);
                    (wait + slot * units, units)
                }
                Quantity::MeanBusyPeriod if self.reading.clock.is_some() => {
                    (tally.working as f64 * tick, tally.spells as f64)
                }
                Quantity::MeanBusyPeriod | Quantity::MeanVirtualBusyPeriod => {
                    ((tally.observations - tally.empty) as f64 * tick, tally.spells as f64)
                }
                Quantity::MeanContentAtDeparture => (tally.left_behind as f64, sent),
                Quantity::MeanInterdeparture => (slots * slot, sent),
                Quantity::VarContent | Quantity::VarWait | Quantity::ContentQuantile(_) | Quantity::WaitQuantile(_) => {
                    unreachable!("variances and quantiles are read from the laws")
                }
            }
        };
        self.tallies(metric.part).map(pair).collect()
    }

    /// Without timestamps, each unit left behind by a slot's service is one slot of waiting.
    fn total_wait(&self, tally: &Tally) -> (f64, f64) {
        if self.watch.waits {
            let [units, total, _] = tally.waits.moments();
            (total as f64 * self.reading.tick(), units as f64)
        } else {
            (tally.content.saturating_sub(tally.sent.into()) as f64, tally.sent as f64)
        }
    }

    /// The interval at an error rate with its Student quantile.
    fn bounds(
        &self,
        pairs: &[Pair],
        spread: &Spread,
        few: Option<usize>,
        (rate, t): (f64, f64),
        quantity: Quantity,
    ) -> [f64; 2] {
        // A run this long misses, at this error rate, what is expected so many times in it.
        let missed = -(rate / 2.0).ln();
        let slots: f64 = self.replications.iter().map(|one| one.slots as f64).sum();
        let averaged_over: f64 = pairs.iter().map(|pair| pair.1).sum();
        // What one cluster of events that the run never met could add to a chance.
        let cluster = (self.memory / slots).max(averaged_over.recip()).min(1.0);
        let value = spread.value;
        let [below, above] = self.unseen.allowance(quantity, value, missed / slots, self.reading.slot());
        let [low, high] = match few {
            // A cluster can add any amount to a mean.
            Some(_) if !is_chance(quantity) => [0.0, f64::MAX],
            Some(clusters) => {
                let largest = pairs.iter().map(|pair| pair.0).fold(0.0, f64::max) / averaged_over;
                [0.0, poisson_limit(clusters, rate) * cluster.max(largest) + above]
            }
            None => {
                // Replications that are all alike, such as a throughput of 1 in each, still prove no more than this.
                let least = if are_alike(pairs) { value * cluster.min(MOST_OF_A_CLUSTER) * missed } else { 0.0 };
                let [low, high] = spread.interval(t);
                [
                    (value - (value - low).hypot(below).max(least)).max(0.0),
                    value + (high - value).hypot(above).max(least),
                ]
            }
        };
        [low, high.min(greatest(quantity))]
    }

    /// Inverts the interval of the tail: the ends are where its bounds first fall to `tail`.
    fn quantile(&self, part: Option<usize>, of_wait: bool, tail: f64) -> Option<(f64, [[f64; 2]; 2], Option<Doubt>)> {
        let laws = self.laws(part, of_wait);
        let (unit, of_tail) =
            if of_wait { (self.reading.tick(), Quantity::WaitTail(0.0)) } else { (1.0, Quantity::ContentTail(0)) };
        let buckets: Vec<Vec<_>> = laws.iter().map(|law| law.buckets().collect()).collect();
        let mut edges: Vec<(u64, u64)> = buckets.iter().flatten().map(|&(least, most, _)| (least, most)).collect();
        edges.sort_unstable();
        edges.dedup();
        let last = *edges.last()?;
        let pairs_above = |level: u64| -> Vec<Pair> {
            let count = |kept: &[(u64, u64, u64)]| kept.iter().map(|&(.., times)| times).sum::<u64>() as f64;
            let pair = |all: &Vec<_>| (count(&all[all.partition_point(|&(least, _, _)| least <= level)..]), count(all));
            buckets.iter().map(pair).collect()
        };
        let first_where = |read: &dyn Fn(&[Pair], &Spread) -> f64| {
            let too_likely = |&(_, level): &(u64, u64)| {
                let pairs = pairs_above(level);
                Spread::of_ratio(&pairs).is_some_and(|spread| read(&pairs, &spread) > tail)
            };
            edges.get(edges.partition_point(too_likely)).copied()
        };
        let found = first_where(&|_, spread| spread.value).unwrap_or(last);
        let intervals = self.levels.0.map(|rate| {
            let t = student(laws.len(), rate);
            let end = |side: usize| {
                first_where(&|pairs, spread| self.bounds(pairs, spread, few_events(pairs), (rate, t), of_tail)[side])
            };
            let low = end(0).unwrap_or(last).0.min(found.0) as f64 * unit;
            [low, end(1).map_or(f64::MAX, |edge| edge.1.max(found.1) as f64 * unit)]
        });
        let doubt = (intervals[0][1] == f64::MAX).then_some(Doubt::FewEvents(0));
        Some(((found.0 + found.1) as f64 / 2.0 * unit, intervals, doubt))
    }
}

fn is_chance(quantity: Quantity) -> bool {
    quantity.is_rare_chance() || quantity == Quantity::PEmpty
}

/// The most that a quantity can be.
fn greatest(quantity: Quantity) -> f64 {
    if is_chance(quantity) { 1.0 } else { f64::MAX }
}

/// Whether all but a few replications have the very same ratio.
fn are_alike(pairs: &[Pair]) -> bool {
    let mut ratios: Vec<f64> = pairs.iter().map(|(top, bottom)| top / bottom).collect();
    ratios.sort_by(f64::total_cmp);
    let commonest = ratios.chunk_by(|a, b| a == b).map(<[f64]>::len).max().unwrap_or(0);
    2 * commonest > pairs.len() && pairs.len() - commonest < FEW
}

/// The number of replications with an event, if it is too small to give a spread.
fn few_events(pairs: &[Pair]) -> Option<usize> {
    if_few(pairs.iter().filter(|pair| pair.0 > 0.0).count(), pairs.len())
}

/// For a variance, the event is that the value moves.
fn few_movements(laws: &[Shifted<'_>]) -> Option<usize> {
    if_few(laws.iter().filter(|law| law.buckets().nth(1).is_some()).count(), laws.len())
}

fn if_few(with_events: usize, replications: usize) -> Option<usize> {
    (with_events < FEW.min(replications)).then_some(with_events)
}

/// Squared deviations from the pooled mean. They are first centred in integers, so nothing cancels.
fn variance_pairs(laws: &[Shifted<'_>], unit: f64) -> Vec<Pair> {
    let moments: Vec<[i128; 3]> = laws.iter().map(|law| law.moments().map(|moment| moment as i128)).collect();
    let total = |index: usize| moments.iter().map(|one| one[index]).sum::<i128>();
    let count = total(0).max(1);
    let centre = (total(1) + count / 2) / count;
    let offset = (total(1) - centre * count) as f64 / count as f64;
    let pair = |&[n, sum, squares]: &[i128; 3]| {
        let (first, second) = ((sum - centre * n) as f64, (squares - 2 * centre * sum + centre * centre * n) as f64);
        let deviations = second - 2.0 * offset * first + offset * offset * n as f64;
        (deviations * unit * unit, n as f64)
    };
    moments.iter().map(pair).collect()
}
