//! A hash that is the same in every release: seeds, shards and checkpoints depend on it.

/// Absorbs words through the SplitMix64 finaliser. It is not cryptographic.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StableHash(u64);

impl StableHash {
    pub(crate) fn new() -> Self {
        Self(0)
    }

    pub(crate) fn number(self, word: u64) -> Self {
        let mut z = (self.0 ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(z ^ (z >> 31))
    }

    pub(crate) fn text(self, text: &str) -> Self {
        text.bytes()
            .fold(self.number(text.len() as u64), |hash, byte| {
                hash.number(byte.into())
            })
    }

    pub(crate) fn value(self) -> u64 {
        self.0
    }

    pub(crate) fn hex(self) -> String {
        format!("{:016x}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_step_is_the_first_output_of_splitmix64() {
        assert_eq!(StableHash::new().number(0).value(), 0xe220_a839_7b1d_cdaf);
    }
}
