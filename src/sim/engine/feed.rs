//! Sources and destinations, drawn on lanes or one at a time.

use rand::{Rng, RngExt};
use rand_pcg::Pcg32;

use super::lanes::{LANES, Lanes, Mask, Simd, Word};
use super::random::Random;
use super::sampler::{Coin, Sampler, Table, refine};
use crate::model::{Crossbar, Destinations, Law, Source};

/// A source. Its state is one word.
#[derive(Clone, Debug)]
pub(crate) struct Feed {
    kind: Kind,
    start: Table,
    /// Keeps each unit with some chance, where that could not be folded into the draw.
    thinning: Option<Coin>,
    mean: f64,
}

#[derive(Clone, Debug)]
enum Kind {
    Coin(Coin),
    Law(Sampler),
    /// From idle and from active: the chance of being active next, and of being active with a cell.
    OnOff {
        active: [Coin; 2],
        cell: [Coin; 2],
    },
    Chain {
        moves: Vec<Table>,
        laws: Vec<Sampler>,
    },
}

impl Feed {
    pub(crate) fn new(source: &Source) -> Self {
        Self::thinned(source, 1.0)
    }

    /// The units of `source` that each take this way with chance `share`.
    pub(crate) fn thinned(source: &Source, share: f64) -> Self {
        let chain = source.chain();
        let kind = match (source, &chain.states[..]) {
            (_, [Law::Bernoulli { mean }]) => Kind::Coin(Coin::new(mean * share)),
            (_, [law]) => Kind::Law(Sampler::new(law)),
            (Source::Ibp(ibp), _) => {
                let active = [ibp.rise, 1.0 - ibp.fall];
                Kind::OnOff { active: active.map(Coin::new), cell: active.map(|p| Coin::new(p * ibp.alpha * share)) }
            }
            (_, laws) => Kind::Chain {
                moves: chain.transitions.iter().map(|row| Table::of_weights(row)).collect(),
                laws: laws.iter().map(Sampler::new).collect(),
            },
        };
        let folded = share == 1.0 || matches!(kind, Kind::Coin(_) | Kind::OnOff { .. });
        Self {
            kind,
            start: Table::of_weights(&chain.shares()),
            thinning: (!folded).then(|| Coin::new(share)),
            mean: source.mean(),
        }
    }

    /// A state from the source's own stationary law.
    pub(crate) fn start(&self, rng: &mut Pcg32) -> u32 {
        self.start.draw_one(rng)
    }

    /// Units per slot, before any thinning.
    pub(crate) fn mean(&self) -> f64 {
        self.mean
    }

    pub(crate) fn states(&self) -> u32 {
        match &self.kind {
            Kind::Coin(_) | Kind::Law(_) => 1,
            Kind::OnOff { .. } => 2,
            Kind::Chain { moves, .. } => moves.len() as u32,
        }
    }

    /// Whether a burst is an active period, rather than a run of slots with arrivals.
    pub(crate) fn is_on_off(&self) -> bool {
        matches!(self.kind, Kind::OnOff { .. })
    }

    /// The cost of a slot for one lane, in nanoseconds.
    pub(crate) fn cost(&self) -> f64 {
        let drawing = match &self.kind {
            Kind::Coin(_) | Kind::OnOff { .. } => 0.25,
            Kind::Law(sampler) => sampler.cost(),
            Kind::Chain { .. } => 5.0,
        };
        drawing + if self.thinning.is_some() { 1.0 + 0.5 * self.mean } else { 0.0 }
    }

    /// Moves the source and returns the units that it sends.
    #[inline(always)]
    pub(crate) fn draw<S: Simd>(&self, state: &mut Word, random: &mut Random<'_, S>) -> Lanes<S> {
        let simd = random.simd;
        let mut units = match &self.kind {
            Kind::Coin(coin) => return coin.flip(random).count(),
            Kind::OnOff { active, cell } => {
                // One draw settles both: the lowest numbers mean a cell, the next an active slot without one.
                let (bits, was_active) = (random.bits(), Lanes::of(simd, &*state).differs(0));
                let stays = was_active.pick(active[1].threshold, active[0].threshold);
                let sends = was_active.pick(cell[1].threshold, cell[0].threshold);
                if (bits.equals(stays) | bits.equals(sends)).any() {
                    return Lanes::of(simd, &settle_on_off(active, cell, state, &bits.word(), random.spare()));
                }
                *state = bits.below(stays).count().word();
                return bits.below(sends).count();
            }
            Kind::Law(sampler) => sampler.draw(Mask::all(simd, true), random),
            Kind::Chain { moves, laws } => {
                let bits = random.bits().word();
                Lanes::of(simd, &step_chain(moves, laws, state, &bits, random.spare()))
            }
        };
        let Some(coin) = self.thinning else { return units };
        let mut kept = Lanes::of(simd, 0);
        while units.above(0).any() {
            kept = kept.plus(units.above(0) & coin.flip(random));
            units = units.minus(units.above(0));
        }
        kept
    }

    /// As `draw`, for one replication of a source that is not thinned.
    #[inline]
    pub(crate) fn draw_one(&self, state: &mut u32, rng: &mut Pcg32) -> u32 {
        let bits = rng.next_u32();
        match &self.kind {
            Kind::Coin(coin) if bits == coin.threshold => (refine(bits, rng) < coin.chance).into(),
            Kind::Coin(coin) => (bits < coin.threshold).into(),
            Kind::Law(sampler) => sampler.draw_one(rng),
            Kind::OnOff { active, cell } => step_on_off(active, cell, state, bits, rng),
            Kind::Chain { moves, laws } => {
                *state = moves[*state as usize].value_of(bits, rng);
                laws[*state as usize].draw_one(rng)
            }
        }
    }
}

#[inline]
fn step_on_off(active: &[Coin; 2], cell: &[Coin; 2], state: &mut u32, bits: u32, rng: &mut Pcg32) -> u32 {
    let coins = [active[*state as usize], cell[*state as usize]];
    let mut heads = coins.map(|coin| bits < coin.threshold);
    if coins.iter().any(|coin| bits == coin.threshold) {
        let uniform = refine(bits, rng);
        heads = coins.map(|coin| uniform < coin.chance);
    }
    *state = heads[0].into();
    heads[1].into()
}

#[cold]
fn settle_on_off(
    active: &[Coin; 2],
    cell: &[Coin; 2],
    state: &mut Word,
    bits: &Word,
    spare: &mut [Pcg32; LANES],
) -> Word {
    Word(std::array::from_fn(|lane| step_on_off(active, cell, &mut state.0[lane], bits.0[lane], &mut spare[lane])))
}

#[inline(never)]
fn step_chain(moves: &[Table], laws: &[Sampler], state: &mut Word, bits: &Word, spare: &mut [Pcg32; LANES]) -> Word {
    Word(std::array::from_fn(|lane| {
        state.0[lane] = moves[state.0[lane] as usize].value_of(bits.0[lane], &mut spare[lane]);
        laws[state.0[lane] as usize].draw_one(&mut spare[lane])
    }))
}

/// Picks the output of a cell.
#[derive(Clone, Debug)]
pub(crate) enum Router {
    /// Lemire's multiply and shift on 18 bits; the few products below `uneven` are drawn again.
    Uniform { ports: u32, uneven: u32 },
    /// One table for all inputs, or one for each.
    Tables(Vec<Table>),
}

const ROUTE_BITS: u32 = 18;

impl Router {
    /// For at most 2^14 ports.
    pub(crate) fn uniform(ports: usize) -> Self {
        Self::Uniform { ports: ports as u32, uneven: (1 << ROUTE_BITS) % ports as u32 }
    }

    pub(crate) fn of(model: &Crossbar) -> Self {
        let table =
            |input| Table::of_weights(&(0..model.ports).map(|output| model.share(input, output)).collect::<Vec<_>>());
        match model.destinations {
            Destinations::Uniform => Self::uniform(model.ports),
            Destinations::HotSpot { .. } => Self::Tables(vec![table(0)]),
            Destinations::Matrix { .. } => Self::Tables((0..model.ports).map(table).collect()),
        }
    }

    pub(crate) fn cost(&self) -> f64 {
        if matches!(self, Self::Uniform { .. }) { 0.2 } else { 1.5 }
    }

    #[inline(always)]
    pub(crate) fn draw<S: Simd>(&self, input: usize, random: &mut Random<'_, S>) -> Lanes<S> {
        let (ports, uneven) = match self {
            Self::Uniform { ports, uneven } => (*ports, *uneven),
            Self::Tables(tables) => {
                return tables[input.min(tables.len() - 1)].draw(Mask::all(random.simd, true), random);
            }
        };
        let mut product = (random.bits() >> (32 - ROUTE_BITS)) * ports;
        loop {
            let again = (product & ((1 << ROUTE_BITS) - 1)).below(uneven);
            if !again.any() {
                break;
            }
            product = again.pick((random.bits() >> (32 - ROUTE_BITS)) * ports, product);
        }
        product >> ROUTE_BITS
    }

    #[inline]
    pub(crate) fn draw_one(&self, input: usize, rng: &mut Pcg32) -> u32 {
        match self {
            Self::Uniform { ports, .. } => rng.random_range(0..*ports),
            Self::Tables(tables) => tables[input.min(tables.len() - 1)].draw_one(rng),
        }
    }
}
