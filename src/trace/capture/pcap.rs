//! The pcap format: a header, and then a record for each packet.

use super::stream::{Found, Stop, Stream};
use crate::trace::decimal::ONE;

/// Each magic number, with the ticks in a second and the bytes that its records' headers have beyond the usual.
pub(super) const MAGICS: [(u32, i128, u64); 3] = [
    (0xa1b2_c3d4, 1_000_000, 0),
    (0xa1b2_3c4d, 1_000_000_000, 0),
    (0xa1b2_cd34, 1_000_000, 8),
];
/// The zone, the accuracy, the snap length and the link type. None bears on a packet's time or length.
const UNUSED_HEADER: u64 = 16;

pub(super) fn read(stream: &mut Stream, found: Found<'_>) -> Result<(), Stop> {
    let magic = stream.u32()?;
    stream.is_big_endian ^= MAGICS.iter().all(|known| known.0 != magic);
    let (_, ticks, extra) = MAGICS
        .into_iter()
        .find(|known| [magic, magic.swap_bytes()].contains(&known.0))
        .unwrap_or(MAGICS[0]);
    let version = (stream.u16()?, stream.u16()?);
    stream.skip(UNUSED_HEADER)?;
    let tick = ONE / ticks;
    while !stream.has_ended()? {
        let time = i128::from(stream.u32()?) * ONE + i128::from(stream.u32()?) * tick;
        let mut stored = stream.u32()?;
        let mut on_the_wire = stream.u32()?;
        // Before version 2.3 the two lengths stood the other way round, and in 2.3 either way.
        if version < (2, 3) || (version == (2, 3) && stored > on_the_wire) {
            std::mem::swap(&mut stored, &mut on_the_wire);
        }
        stream.skip(extra + u64::from(stored))?;
        found(time, on_the_wire, 0)?;
    }
    Ok(())
}
