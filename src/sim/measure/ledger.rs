//! The counting that vectors cannot do: parts, and a timestamp for every unit held.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::sim::vector::{LANES, LaneSet, Word};
use crate::stats::{Replication, Watch};
use super::limits::MOST_STAMPS;
use super::recorder::Recorder;

/// When a unit came into the system and into its present queue, modulo 2³², and its part.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
struct Stamp(u32, u32, u32);

/// The units that each lane holds, in the order of their queues.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Ledger {
    queues: Vec<[VecDeque<Stamp>; LANES]>,
    links: Vec<[Stamp; LANES]>,
    held: usize,
}

impl Ledger {
    pub(crate) fn new(queues: usize, links: usize) -> Self {
        Self {
            queues: vec![Default::default(); queues],
            links: vec![Default::default(); links],
            held: 0,
        }
    }
}

#[derive(Default)]
pub(crate) struct Followed {
    pub(crate) watch: Watch,
    pub(crate) tallies: Vec<Replication>,
    pub(crate) ledger: Ledger,
    pub(crate) ran_away: bool,
}

impl Followed {
    pub(crate) fn new(watch: &Watch, ledger: Ledger) -> Self {
        Self {
            watch: watch.clone(),
            tallies: Vec::new(),
            ledger,
            ran_away: false,
        }
    }

    fn recorder(&mut self, lane: usize) -> Recorder<'_> {
        Recorder {
            watch: &self.watch,
            tallies: &mut self.tallies[lane],
        }
    }

    pub(crate) fn observe_part(&mut self, part: usize, contents: &Word) {
        let Some(index) = self.watch.index_of(part) else {
            return;
        };
        for (tally, content) in self.tallies.iter_mut().zip(contents.0) {
            tally.parts[index].observe(content.into(), 1, self.watch.content_distribution);
        }
    }

    pub(crate) fn arrive(&mut self, clock: u64, lanes: LaneSet, words: [&Word; 4]) {
        for lane in lanes {
            let [queue, part, offered, admitted] = words.map(|word| word.0[lane]);
            if let Some(tally) = self.recorder(lane).part(part as usize) {
                tally.offer(offered.into(), admitted.into());
            }
            self.ledger.held += admitted as usize;
            self.ran_away |= self.ledger.held > LANES * MOST_STAMPS;
            let queue = &mut self.ledger.queues[queue as usize][lane];
            (0..if self.ran_away { 0 } else { admitted })
                .for_each(|_| queue.push_back(Stamp(clock as u32, clock as u32, part)));
        }
    }

    fn take(&mut self, lane: usize, queues: &Word) -> Stamp {
        self.ledger.queues[queues.0[lane] as usize][lane]
            .pop_front()
            .unwrap_or_default()
    }

    /// With `parts`, a unit's part is told as it leaves, and its delay is then added to that part's content.
    pub(crate) fn depart(
        &mut self,
        clock: u64,
        lanes: LaneSet,
        queues: &Word,
        parts: Option<&Word>,
    ) {
        for lane in lanes {
            let Stamp(born, entered, part) = self.take(lane, queues);
            self.ledger.held -= 1;
            self.tallies[lane]
                .whole
                .waits
                .add((clock as u32).wrapping_sub(born).into(), 1);
            if let Some(tally) = self
                .recorder(lane)
                .part(parts.map_or(part, |parts| parts.0[lane]) as usize)
            {
                let wait = u64::from((clock as u32).wrapping_sub(entered));
                tally.send(wait);
                tally.content += if parts.is_some() {
                    u128::from(wait) + 1
                } else {
                    0
                };
            }
        }
    }

    pub(crate) fn forward(&mut self, clock: u64, lanes: LaneSet, queues: &Word, link: usize) {
        for lane in lanes {
            let stamp = self.take(lane, queues);
            self.ledger.links[link][lane] = stamp;
            if let Some(tally) = self.recorder(lane).part(stamp.2 as usize) {
                tally.send((clock as u32).wrapping_sub(stamp.1).into());
            }
        }
    }

    pub(crate) fn relay(
        &mut self,
        clock: u64,
        lanes: LaneSet,
        (link, part): (usize, usize),
        [queues, admitted]: [&Word; 2],
    ) {
        for lane in lanes {
            if let Some(tally) = self.recorder(lane).part(part) {
                tally.offer(1, admitted.0[lane].into());
            }
            let stamp = Stamp(self.ledger.links[link][lane].0, clock as u32, part as u32);
            match admitted.0[lane] {
                0 => self.ledger.held -= 1,
                _ => self.ledger.queues[queues.0[lane] as usize][lane].push_back(stamp),
            }
        }
    }
}
