//! Picks the vector instructions when a run begins.

use fearless_simd::Level;

use super::portable::Portable;
use super::simd::{Simd, Vectorized};
use super::wide::Wide;

/// The vector instructions to simulate with. The numbers do not depend on them.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum Width {
    /// The widest that this processor has.
    #[default]
    Auto,
    /// AVX-512, on x86.
    Avx512,
    /// AVX2, on x86.
    Avx2,
    /// NEON, on 64-bit ARM.
    Neon,
    /// None of those: plain code that runs anywhere.
    Portable,
}

impl Width {
    #[cfg(test)]
    pub(crate) const ALL: [Self; 4] = [Self::Avx512, Self::Avx2, Self::Neon, Self::Portable];

    /// Whether this processor has them.
    pub fn is_available(self) -> bool {
        match self {
            Self::Auto | Self::Portable => true,
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx512 => Level::new().as_avx512().is_some(),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx2 => Level::new().as_avx2().is_some(),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => Level::new().as_neon().is_some(),
            _ => false,
        }
    }

    pub(crate) fn is_portable(self) -> bool {
        self == Self::Portable
            || ![Self::Avx512, Self::Avx2, Self::Neon]
                .into_iter()
                .any(|wide| wide.is_available() && [Self::Auto, wide].contains(&self))
    }

    pub(crate) fn run(self, work: impl Vectorized) {
        if self.is_portable() {
            work.run(Portable)
        } else {
            self.run_wide(work)
        }
    }

    /// For a width that is not portable.
    pub(crate) fn run_wide(self, work: impl Vectorized) {
        macro_rules! try_width {
            ($width:ident, $token:ident) => {
                if let (Self::Auto | Self::$width, Some(simd)) = (self, Level::new().$token()) {
                    return Wide(simd).run_apart(work);
                }
            };
        }
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        try_width!(Avx512, as_avx512);
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        try_width!(Avx2, as_avx2);
        #[cfg(target_arch = "aarch64")]
        try_width!(Neon, as_neon);
        unreachable!("no vector instructions were found")
    }
}
