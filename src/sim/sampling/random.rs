//! The random numbers of a running model: every lane's stream, all stepped at once.

use rand_pcg::Pcg32;

use super::streams::Streams;
use super::tilting::Tilting;
use crate::sim::vector::{LANES, Lanes, Mask, Operand, Simd};

/// The random numbers of one lane at a time.
pub(crate) struct ByLane<'a> {
    pub(crate) streams: &'a mut [Pcg32; LANES],
    pub(crate) tilting: Option<&'a mut Tilting>,
}

/// The streams while a model runs.
pub(crate) struct Random<'a, S: Simd> {
    pub(crate) simd: S,
    states: S::States,
    increments: S::States,
    /// The unused half of the last draw, if `has_half`.
    half: Lanes<S>,
    has_half: bool,
    /// The same for `lasting_half`.
    kept: Lanes<S>,
    has_kept: bool,
    home: &'a mut Streams,
    /// Under importance sampling, every draw comes from here instead.
    pub(crate) tilting: Option<&'a mut Tilting>,
}

impl<'a, S: Simd> Random<'a, S> {
    #[inline(always)]
    pub(crate) fn load(simd: S, home: &'a mut Streams) -> Self {
        let states = simd.load_states(&home.states);
        let increments = simd.load_states(&home.increments);
        Self {
            simd,
            states,
            increments,
            half: Lanes::of(simd, 0),
            has_half: false,
            kept: Lanes::of(simd, &home.kept.unwrap_or_default()),
            has_kept: home.kept.is_some(),
            home,
            tilting: None,
        }
    }

    #[inline(always)]
    pub(crate) fn store(self) {
        self.simd.store_states(self.states, &mut self.home.states);
        self.home.kept = self.has_kept.then_some(self.kept.word());
    }

    #[inline(always)]
    pub(crate) fn spare(&mut self) -> &mut [Pcg32; LANES] {
        &mut self.home.spare
    }

    /// What scalar code draws from. The streams of the vectors stay in their registers.
    #[inline(always)]
    pub(crate) fn by_lane(&mut self) -> ByLane<'_> {
        ByLane {
            streams: &mut self.home.spare,
            tilting: self.tilting.as_deref_mut(),
        }
    }

    /// Under importance sampling: the model's draw of this number, from the site that `rows` picks in each lane.
    #[inline(always)]
    pub(crate) fn tilted(
        &mut self,
        draw: usize,
        rows: impl Operand<S>,
        wanted: Mask<S>,
    ) -> Option<Lanes<S>> {
        let tilting = self.tilting.as_deref_mut()?;
        std::hint::cold_path();
        Some(tilting.draw(self.simd, draw, rows, wanted))
    }

    /// The next 16 bits of every lane. Coins and destinations need no more, but for a rare tie.
    #[inline(always)]
    pub(crate) fn half(&mut self) -> Lanes<S> {
        self.has_half = !self.has_half;
        if !self.has_half {
            return self.half;
        }
        let bits = self.bits();
        self.half = bits & 0xffff;
        bits >> 16
    }

    /// As `half`, but what is left is kept for a later slot, so a slot with one draw steps the generator every other time.
    #[inline(always)]
    pub(crate) fn lasting_half(&mut self) -> Lanes<S> {
        self.has_kept = !self.has_kept;
        if !self.has_kept {
            return self.kept;
        }
        let bits = self.bits();
        self.kept = bits & 0xffff;
        bits >> 16
    }

    /// Drops what `half` has left. The compiler then knows at each of its calls whether it must draw.
    #[inline(always)]
    pub(crate) fn end_slot(&mut self) {
        self.has_half = false;
        if let Some(tilting) = &mut self.tilting {
            std::hint::cold_path();
            tilting.end_slot(self.simd);
        }
    }

    /// The next 32 bits of every lane.
    #[inline(always)]
    pub(crate) fn bits(&mut self) -> Lanes<S> {
        Lanes::from_raw(
            self.simd,
            self.simd.pcg32(&mut self.states, self.increments),
        )
    }
}

#[cfg(test)]
mod tests {

    use rand::Rng;

    use super::*;
    use crate::sim::sampling::streams::Seeds;
    use crate::sim::vector::{Vectorized, Width};

    struct Compare;

    impl Vectorized for Compare {
        fn run<S: Simd>(self, simd: S) {
            let seeds = Seeds::new(7, "a point");
            let mut plain: Vec<Pcg32> = (0..LANES)
                .map(|lane| seeds.stream(3 * LANES + lane))
                .collect();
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
        Width::ALL
            .into_iter()
            .filter(|width| width.is_available())
            .for_each(|width| width.run(Compare));
    }
}
