//! The tilts that a pilot run learns, by the cross-entropy method, and the random ones that explore.
//!
//! The best distribution to draw from is the true one, weighted by the events that each draw leads to. Each round
//! fits a mixture of a steady and a burst component to that, by one step of expectation and maximisation.

use rand::RngExt;
use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

use crate::sim::engine::sites::Sites;
use crate::sim::engine::tilting::{BANDS, Component, Mixture, Record, Tilting};

/// Of the slots that are meant to follow the learnt tilts, this share stays plain, which bounds a slot's weight.
const PLAIN_SHARE: f64 = 0.12;
/// The chance of a burst in a step: at the start, and the least that it can be learnt to be.
const FIRST_BURST: f64 = 0.1;
const LEAST_BURST: f64 = 0.01;
const MOST_BURST: f64 = 0.9;
/// A round moves a distribution at most this far towards its fit, and less if the fit rests on few draws.
const LEARNING_RATE: f64 = 0.7;
const PRIOR_DRAWS: f64 = 10.0;
/// Every site keeps this share of its true distribution. A slot that goes on while a draw repeats, as for gaps of 0,
/// then still ends.
const LEAST_TRUE_SHARE: f64 = 0.02;
/// Exploring raises a site's tails to a power between this and 1.
const LEAST_POWER: f64 = 0.02;

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Band {
    /// The chance of each outcome under the steady and the burst component.
    chances: [Vec<f64>; 2],
    /// The share of the tilted slots that are bursts.
    burst: f64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Tilts(Vec<Band>);

impl Tilts {
    /// Bursts start with the square roots of the true chances, so that they take over whatever is unusual.
    pub(super) fn new(sites: &Sites, stride: u64) -> Self {
        let mut flatter: Vec<f64> = sites.chances.iter().map(|chance| chance.sqrt()).collect();
        sites.spans.iter().for_each(|span| normalise(&mut flatter[span.clone()]));
        Self(vec![Band { chances: [sites.chances.clone(), flatter], burst: FIRST_BURST / stride as f64 }; BANDS])
    }

    pub(super) fn apply(&self, sites: &Sites, tilting: &mut Tilting) {
        for (index, band) in self.0.iter().enumerate() {
            for (component, chances) in [Component::Steady, Component::Burst].into_iter().zip(&band.chances) {
                tilting.set(index, component, &with_true_share(chances, sites));
            }
            if let Some(record) = &mut tilting.record {
                record.burst_shares[index] = band.burst;
            }
        }
    }

    /// For a copy that is to follow the learnt tilts in the share `guided` of its slots.
    pub(super) fn mixture(&self, band: usize, guided: f64, explore: f64) -> Mixture {
        let learnt = guided * (1.0 - PLAIN_SHARE) * (1.0 - explore);
        Mixture::new(band, learnt * (1.0 - self.0[band].burst), learnt * self.0[band].burst, explore)
    }

    pub(super) fn learn(&mut self, sites: &Sites, lessons: &Lessons, stride: u64) {
        for (band, lesson) in self.0.iter_mut().zip(&lessons.0).filter(|(_, lesson)| lesson.slots > 0.0) {
            let fitted = (lesson.bursts / lesson.slots).clamp(LEAST_BURST / stride as f64, MOST_BURST);
            band.burst += LEARNING_RATE * (fitted - band.burst);
            for (chances, counts) in band.chances.iter_mut().zip(&lesson.counts) {
                for span in &sites.spans {
                    let [total, squares] =
                        [0, 1].map(|power| counts[span.clone()].iter().map(|sums| sums[power]).sum::<f64>());
                    let effective = total * total / squares;
                    if effective.is_normal() {
                        let rate = LEARNING_RATE * effective / (effective + PRIOR_DRAWS);
                        span.clone().for_each(|outcome| {
                            chances[outcome] += rate * (counts[outcome][0] / total - chances[outcome])
                        });
                    }
                }
            }
        }
    }
}

#[derive(Clone)]
struct Lesson {
    /// For each component and outcome: the summed weights of its draws, and their squares.
    counts: [Vec<[f64; 2]>; 2],
    slots: f64,
    bursts: f64,
}

/// One round's draws in each band, weighted by the events that they led to.
pub(super) struct Lessons(Vec<Lesson>);

impl Lessons {
    pub(super) fn new(sites: &Sites) -> Self {
        let counts = [(); 2].map(|()| vec![[0.0; 2]; sites.chances.len()]);
        Self(vec![Lesson { counts, slots: 0.0, bursts: 0.0 }; BANDS])
    }

    /// Adds one vector's step. `lanes` has the band and the weight of each lane.
    pub(super) fn add(&mut self, record: &Record, lanes: &[(usize, f64)], stride: u64) {
        for (&(band, weight), bursts) in lanes.iter().zip(record.bursts) {
            self.0[band].slots += weight * stride as f64;
            self.0[band].bursts += weight * bursts;
        }
        for drawn in &record.draws {
            let Some(&(band, weight)) = lanes.get(usize::from(drawn.lane)) else { continue };
            let burst = f64::from(drawn.burst);
            for (counts, weight) in self.0[band].counts.iter_mut().zip([weight * (1.0 - burst), weight * burst]) {
                let [total, squares] = &mut counts[drawn.outcome as usize];
                *total += weight;
                *squares += weight * weight;
            }
        }
    }
}

/// Draws a new exploring component. In about one draw of a slot it makes all outcomes equally likely, which finds
/// single jumps. Half of the time it also pushes sites towards one of their ends, which finds causes that take many
/// unlikely draws at once.
pub(super) fn explore(sites: &Sites, draws_in_a_slot: f64, tilting: &mut Tilting) {
    let mut chances = sites.chances.clone();
    let pushes: bool = tilting.rng.random();
    let even_share = 0.5 / draws_in_a_slot.max(1.0);
    for span in &sites.spans {
        let site = &mut chances[span.clone()];
        if pushes {
            push(site, &mut tilting.rng);
        }
        site.iter_mut().for_each(|chance| *chance += even_share * ((span.len() as f64).recip() - *chance));
    }
    let chances = with_true_share(&chances, sites);
    (0..BANDS).for_each(|band| tilting.set(band, Component::Explore, &chances));
}

/// Leaves a site as it is, or raises its upper or its lower tails to a random power (hazard rate twisting).
fn push(site: &mut [f64], rng: &mut Pcg32) {
    let power = LEAST_POWER.powf(rng.random());
    let twist = |(tail, before): &mut (f64, f64), chance: &mut f64| {
        *tail += *chance;
        *chance = tail.powf(power) - *before;
        *before += *chance;
        Some(())
    };
    // Upwards is the likelier way to a loss.
    match rng.random_range(0..4) {
        0 => {}
        1 => site.iter_mut().scan((0.0, 0.0), twist).for_each(drop),
        _ => site.iter_mut().rev().scan((0.0, 0.0), twist).for_each(drop),
    }
}

fn with_true_share(chances: &[f64], sites: &Sites) -> Vec<f64> {
    chances
        .iter()
        .zip(&sites.chances)
        .map(|(tilted, truth)| tilted.max(0.0) + LEAST_TRUE_SHARE * (truth - tilted))
        .collect()
}

fn normalise(chances: &mut [f64]) {
    let total: f64 = chances.iter().sum();
    chances.iter_mut().for_each(|chance| *chance /= total);
}
