//! Where an unbounded buffer can be cut off.

/// The first try is at least this high.
pub(crate) const FIRST_TOP: usize = 64;
/// A distribution has died out when its last quarter holds less than this many cuts.
pub(crate) const CUTS_LEFT: f64 = 1e6;
/// A distribution whose last quarter holds less than this share of its upper half is decaying, and its rate can be trusted.
const DECAYING: f64 = 0.2;
/// The factor by which the top is raised: what is added for safety, the most, and with no rate to go by.
const SAFE_GROWTH: f64 = 1.2;
const MOST_GROWTH: f64 = 50.0;
const BLIND_GROWTH: f64 = 8.0;

/// `None` if the distribution has died out well below `top`; else a top by which, at its present decay, it will have.
pub(crate) fn higher_top(distribution: &[f64], top: usize, cut: f64) -> Option<usize> {
    let mass_from = |level: usize| distribution.iter().skip(level).sum::<f64>();
    let upper_half = mass_from(top / 2);
    let last_quarter = mass_from(top / 4 * 3);
    let allowed = cut * CUTS_LEFT;
    // Each further quarter of `top` lowers the mass as the last one did, and three of them lie below the last quarter.
    let quarters_needed = ((allowed / last_quarter).ln() / (last_quarter / upper_half).ln()).abs();
    let growth = if last_quarter < DECAYING * upper_half {
        (SAFE_GROWTH + quarters_needed / 3.0).min(MOST_GROWTH)
    } else {
        BLIND_GROWTH
    };
    (last_quarter > allowed).then_some((top as f64 * growth) as usize)
}
