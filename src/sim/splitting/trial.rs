//! One ensemble from its start to its end: it settles, and is then measured.
//!
//! Ensembles are short-lived, so that their total weight has no time to wander, and each starts anew with every class
//! of the sources at its stationary weight.

use rand::SeedableRng;
use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

use super::carriers::Carriers;
use super::classes::RARE;
use super::course::Course;
use super::ensemble::{Bin, Ensemble};
use super::guide::{Guide, RUNGS, standing};
use super::tilts::explore;
use crate::sim::run::{Control, Halt};
use crate::sim::sampling::{Mixture, Tilting};
use crate::sim::vector::LANES;
use crate::support::divisors::gcd;

/// An ensemble is measured for this many times as long as it settles, and for at least so many steps.
const MEASURED: u64 = 2;
const LEAST_MEASURED: u64 = 16;
/// The shares of the copies. Those that lead to the event go by the events ahead of them, and evenly to the rungs.
/// Those that carry the weight go by weight, to the classes that have events ahead, and evenly to the classes.
const BY_EVENTS: f64 = 0.35;
const BY_RUNG: f64 = 0.35;
const CARRYING: f64 = 0.1;
/// The chance of exploring in a step: the most, and what a copy that leads to the event adds.
const MOST_EXPLORING: f64 = 0.2;
const GUIDED_EXPLORING: f64 = 0.02;
/// The carriers run on between two ensembles for this share of an ensemble's work.
const CARRIER_WORK: f64 = 0.03;
/// The work between two chances to stop, in nanoseconds.
const POLL_WORK: f64 = 5e7;

/// Weighted counts in a measured slot, summed over ensembles. Each counts as many times as it has copies.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Sums {
    pub(crate) ensembles: u64,
    pub(crate) copies: f64,
    /// In the earlier and the later half of the measured time.
    pub(crate) events: [f64; 2],
    pub(crate) chances: [f64; 2],
    pub(crate) offered: f64,
    /// The weight of each class of the sources.
    pub(crate) classes: Vec<f64>,
}

/// The ensembles of one target under one guide.
pub(crate) struct Trials<'a> {
    pub(crate) course: &'a Course<'a>,
    pub(crate) guide: &'a Guide,
    pub(crate) copies: usize,
}

impl Trials<'_> {
    /// Each half of them is a whole number of frames.
    fn measured_steps(&self) -> u64 {
        let Guide {
            settling,
            ticks,
            ticks_in_a_step,
            ..
        } = *self.guide;
        (MEASURED * settling)
            .max(LEAST_MEASURED)
            .next_multiple_of(2 * ticks.count / gcd(ticks.count, ticks_in_a_step))
    }

    pub(crate) fn measured_slots(&self) -> u64 {
        self.guide
            .ticks
            .clock(self.measured_steps() * self.guide.ticks_in_a_step)
    }

    fn steps(&self) -> u64 {
        self.guide.settling + self.measured_steps()
    }

    /// The nanoseconds that one ensemble takes.
    pub(crate) fn cost(&self) -> f64 {
        self.steps() as f64
            * self.copies as f64
            * self.course.step_cost(self.guide.stride(), self.guide.draws)
    }

    /// Runs so many ensembles, one after another.
    pub(crate) fn run(
        &self,
        count: u64,
        carriers: &mut Carriers,
        sums: &mut Sums,
        control: &dyn Control,
    ) -> Result<(), Halt> {
        let course = self.course;
        let mut tilting = Tilting::new(course.sites.clone(), Pcg32::from_rng(carriers.rng()));
        self.guide.tilts.apply(&course.sites, &mut tilting);
        let mut sorter = Sorter::new(course.classes.all.len());
        sums.classes.resize(course.classes.all.len(), 0.0);
        for _ in 0..count {
            let slots = CARRIER_WORK * self.cost() / (course.shape.cost * LANES as f64);
            carriers.advance(course, (slots as u64 + 1).next_multiple_of(course.frame()));
            explore(&course.sites, self.guide.draws, &mut tilting);
            self.run_one(carriers, &mut tilting, &mut sorter, sums, control)?;
        }
        Ok(())
    }

    fn run_one(
        &self,
        carriers: &mut Carriers,
        tilting: &mut Tilting,
        sorter: &mut Sorter,
        sums: &mut Sums,
        control: &dyn Control,
    ) -> Result<(), Halt> {
        let course = self.course;
        let guide = self.guide;
        let steps_between_polls = (POLL_WORK / self.cost() * self.steps() as f64).max(1.0) as u64;
        let slots = self.measured_slots() as f64;
        let steps = self.measured_steps() as f64;
        let mut ensemble = Ensemble::new(course, carriers, guide.ticks);
        for step in 0..self.steps() {
            sorter.sort(self, &ensemble);
            ensemble.resample(course, &sorter.bin_of_copy, &sorter.bins);
            let half = step
                .checked_sub(guide.settling)
                .map(|measured| (2 * measured / self.measured_steps()) as usize);
            ensemble.advance(
                course,
                guide.ticks_in_a_step,
                &sorter.mixtures,
                (tilting, &mut carriers.streams),
                |_, moves, _| {
                    let Some(half) = half else { return };
                    for step in moves {
                        let weight = self.copies as f64 * step.weight * step.factor;
                        sums.events[half] += weight * step.events / slots;
                        sums.chances[half] += weight * step.chances / slots;
                        sums.offered += weight * step.offered / slots;
                        sums.classes[step.to.class()] += weight / steps;
                    }
                },
            );
            if step % steps_between_polls == 0 {
                control.poll()?;
            }
        }
        sums.ensembles += 1;
        sums.copies += self.copies as f64;
        Ok(())
    }

    /// The chance of exploring in a slot. Exploring lets a class's weight wander, so the copies that carry it do so
    /// about once in their life; more often if the class is rare and soon left, since its weight is then soon renewed.
    fn exploring(&self, class: usize, guided: f64) -> f64 {
        let stride = self.guide.stride();
        let renewal = if self.course.classes.all[class].weight < RARE {
            self.guide.leaving[class] * stride
        } else {
            0.0
        };
        ((self.steps() as f64).recip() + renewal + GUIDED_EXPLORING * guided * guided)
            .min(MOST_EXPLORING)
            / stride
    }
}

/// Weight, and the events that it has ahead.
#[derive(Clone, Copy, Default)]
struct Mass {
    weight: f64,
    ahead: f64,
}

impl Mass {
    fn add(&mut self, other: Self) {
        self.weight += other.weight;
        self.ahead += other.ahead;
    }
}

/// Sorts copies into a bin for each rung and class, and says how many copies each gets and how they draw.
struct Sorter {
    bin_of_copy: Vec<u32>,
    bins: Vec<Bin>,
    mixtures: Vec<Mixture>,
    /// The bin of each rung and class, and for each bin its place there, its band and its mass.
    numbers: Vec<u32>,
    found: Vec<(usize, usize, Mass)>,
    classes: Vec<Mass>,
}

impl Sorter {
    fn new(classes: usize) -> Self {
        Self {
            bin_of_copy: Vec::new(),
            bins: Vec::new(),
            mixtures: Vec::new(),
            numbers: vec![u32::MAX; RUNGS * classes],
            found: Vec::new(),
            classes: vec![Mass::default(); classes],
        }
    }

    fn sort(&mut self, trials: &Trials<'_>, ensemble: &Ensemble) {
        self.found
            .drain(..)
            .for_each(|(place, ..)| self.numbers[place] = u32::MAX);
        self.bin_of_copy.clear();
        for (&cell, &weight) in ensemble.cells.iter().zip(&ensemble.weights) {
            let (importance, rung) = trials.guide.importance.of_cell(cell);
            let place = cell.class() * RUNGS + rung;
            if self.numbers[place] == u32::MAX {
                self.numbers[place] = self.found.len() as u32;
                self.found
                    .push((place, trials.course.band(cell), Mass::default()));
            }
            self.found[self.numbers[place] as usize].2.add(Mass {
                weight,
                ahead: weight * importance,
            });
            self.bin_of_copy.push(self.numbers[place]);
        }

        let mut all = Mass::default();
        let mut rungs = [Mass::default(); RUNGS];
        self.classes.fill(Mass::default());
        for &(place, _, mass) in &self.found {
            all.add(mass);
            rungs[place % RUNGS].add(mass);
            self.classes[place / RUNGS].add(mass);
        }
        let rung_count: f64 = rungs
            .iter()
            .map(|rung| standing(rung.ahead / all.ahead))
            .sum();
        let class_count = self
            .classes
            .iter()
            .filter(|class| class.weight > 0.0)
            .count() as f64;
        let share = |part: f64, whole: f64| if part > 0.0 { part / whole } else { 0.0 };
        self.bins.clear();
        self.mixtures.clear();
        for &(place, band, mass) in &self.found {
            let class = self.classes[place / RUNGS];
            let rung = rungs[place % RUNGS];
            let leading = BY_EVENTS * share(mass.ahead, all.ahead)
                + BY_RUNG * share(mass.ahead, rung.ahead) * standing(rung.ahead / all.ahead)
                    / rung_count;
            let of_class = share(class.weight, all.weight)
                + share(class.ahead, all.ahead)
                + class_count.recip();
            let carrying = CARRYING * of_class * share(mass.weight, class.weight);
            let guided = share(leading, leading + carrying);
            self.bins.push(Bin {
                weight: mass.weight,
                wanted: trials.copies as f64 * (leading + carrying),
            });
            self.mixtures.push(trials.guide.tilts.mixture(
                band,
                guided,
                trials.exploring(place / RUNGS, guided),
            ));
        }
    }
}
