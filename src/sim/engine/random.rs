//! Random streams: a `Pcg32` for each lane, all stepped at once.

use fearless_simd::prelude::*;
use fearless_simd::{u32x16, u64x8};
use rand_pcg::Pcg32;
use serde::{Deserialize, Serialize};

use super::lanes::{LANES, Lanes, Mask, Operand};
use super::tilting::Tilting;
use crate::hash::StableHash;

const MULTIPLIER: u64 = 6_364_136_223_846_793_005;

/// Where the streams of one point come from. State and stream are both hashed: streams that are jumps of one
/// another are correlated.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seeds(StableHash);

impl Seeds {
    pub(super) fn new(seed: u64, point: &str) -> Self {
        Self(StableHash::new().number(seed).text(point))
    }

    pub(super) fn purpose(self, purpose: &str) -> Self {
        Self(self.0.text(purpose))
    }

    fn state_and_stream(self, replication: usize) -> (u64, u64) {
        let hash = self.0.number(replication as u64);
        (hash.number(0).value(), hash.number(1).value())
    }

    pub(super) fn stream(self, replication: usize) -> Pcg32 {
        let (state, stream) = self.state_and_stream(replication);
        Pcg32::new(state, stream)
    }

    /// The streams of the replications of one group.
    pub(super) fn streams(self, group: usize) -> Streams {
        let seeds: [_; LANES] = std::array::from_fn(|lane| self.state_and_stream(group * LANES + lane));
        let increments = seeds.map(|(_, stream)| stream << 1 | 1);
        let first = |lane: usize| {
            seeds[lane].0.wrapping_add(increments[lane]).wrapping_mul(MULTIPLIER).wrapping_add(increments[lane])
        };
        let spare = std::array::from_fn(|lane| self.purpose("spare").stream(group * LANES + lane));
        Streams { states: std::array::from_fn(first), increments, spare }
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Streams {
    states: [u64; LANES],
    increments: [u64; LANES],
    /// For the rare draw that one lane makes alone.
    pub(super) spare: [Pcg32; LANES],
}

/// The streams while a model runs.
pub(crate) struct Random<'a, S: Simd> {
    pub(crate) simd: S,
    states: [u64x8<S>; 2],
    increments: [u64x8<S>; 2],
    /// The unused half of the last draw, if `has_half`.
    half: Lanes<S>,
    has_half: bool,
    home: &'a mut Streams,
    /// Under importance sampling, every draw comes from here instead.
    pub(super) tilting: Option<&'a mut Tilting>,
}

impl<'a, S: Simd> Random<'a, S> {
    #[inline(always)]
    pub(super) fn load(simd: S, home: &'a mut Streams) -> Self {
        let states = [u64x8::from_slice(simd, &home.states[..8]), u64x8::from_slice(simd, &home.states[8..])];
        let increments =
            [u64x8::from_slice(simd, &home.increments[..8]), u64x8::from_slice(simd, &home.increments[8..])];
        Self { simd, states, increments, half: Lanes::of(simd, 0), has_half: false, home, tilting: None }
    }

    #[inline(always)]
    pub(super) fn store(self) {
        self.states[0].store_slice(&mut self.home.states[..8]);
        self.states[1].store_slice(&mut self.home.states[8..]);
    }

    #[inline(always)]
    pub(super) fn spare(&mut self) -> &mut [Pcg32; LANES] {
        &mut self.home.spare
    }

    /// Under importance sampling: the model's draw of this number, from the site that `rows` picks in each lane.
    #[inline(always)]
    pub(crate) fn tilted(&mut self, draw: usize, rows: impl Operand<S>, wanted: Mask<S>) -> Option<Lanes<S>> {
        let tilting = self.tilting.as_deref_mut()?;
        std::hint::cold_path();
        Some(Lanes::of(self.simd, &tilting.draw(draw, &Lanes::of(self.simd, rows).word(), wanted.lanes())))
    }

    /// The next 16 bits of every lane. Coins and destinations need no more, but for a rare tie.
    #[inline(always)]
    pub(super) fn half(&mut self) -> Lanes<S> {
        self.has_half = !self.has_half;
        if !self.has_half {
            return self.half;
        }
        let bits = self.bits();
        self.half = bits & 0xffff;
        bits >> 16
    }

    /// Drops a half that is left, so that nothing but the streams carries over from one slot to the next.
    #[inline(always)]
    pub(super) fn end_slot(&mut self) {
        self.has_half = false;
        if let Some(tilting) = &mut self.tilting {
            std::hint::cold_path();
            tilting.end_slot();
        }
    }

    /// The next 32 bits of every lane.
    #[inline(always)]
    pub(super) fn bits(&mut self) -> Lanes<S> {
        let [first, second] = self.states;
        self.states = [first * MULTIPLIER + self.increments[0], second * MULTIPLIER + self.increments[1]];
        // PCG's output, ((s >> 18 ^ s) >> 27) rotated by s >> 59, worked out on the two halves of s.
        let (first, second): (u32x16<S>, u32x16<S>) = (first.bitcast(), second.bitcast());
        let (even, odd) = first.deinterleave(second);
        let (low, high) = if cfg!(target_endian = "little") { (even, odd) } else { (odd, even) };
        let (mixed, turn) = ((high << 5) ^ (low >> 27) ^ (high >> 13), high >> 27);
        Lanes((mixed >> turn) | (mixed << ((u32x16::splat(self.simd, 0) - turn) & 31)))
    }
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;
    use rand::Rng;

    use super::super::lanes::{Vectorized, Width};
    use super::*;

    struct Compare;

    impl Vectorized for Compare {
        fn run<S: Simd>(self, simd: S) {
            let seeds = Seeds::new(7, "a point");
            let mut plain: Vec<Pcg32> = (0..LANES).map(|lane| seeds.stream(3 * LANES + lane)).collect();
            let mut streams = seeds.streams(3);
            for _ in 0..100 {
                let mut random = Random::load(simd, &mut streams);
                for _ in 0..100 {
                    assert_eq!(
                        random.bits().word().0.to_vec(),
                        plain.iter_mut().map(Rng::next_u32).collect::<Vec<_>>()
                    );
                }
                random.store();
            }
        }
    }

    #[test]
    fn every_lane_at_every_width_is_rand_pcgs_stream_bit_for_bit() {
        Width::value_variants().iter().for_each(|width| width.run(Compare));
    }
}
