//! Packet times and sizes from pcap and pcapng files.

use std::time::Duration;

use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};

use crate::support::text::Bytes;

const PCAPNG: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];

pub(crate) fn is_capture(start: &[u8]) -> bool {
    matches!(
        start,
        [0xa1, 0xb2, 0xc3, 0xd4]
            | [0xd4, 0xc3, 0xb2, 0xa1]
            | [0xa1, 0xb2, 0x3c, 0x4d]
            | [0x4d, 0x3c, 0xb2, 0xa1]
    ) || start == PCAPNG
}

/// Calls `packet` with each packet's time and its length on the wire.
pub(crate) fn read(
    bytes: Bytes,
    start: &[u8],
    mut packet: impl FnMut(Duration, u32) -> Result<(), String>,
) -> Result<(), String> {
    let damaged = |error: &dyn std::fmt::Display| {
        format!("the capture is damaged or cut short ({error}); pcapfix or editcap can mend it")
    };
    if start != PCAPNG {
        let mut reader = PcapReader::new(bytes).map_err(|error| damaged(&error))?;
        while let Some(next) = reader.next_packet() {
            let next = next.map_err(|error| damaged(&error))?;
            packet(next.timestamp(), next.orig_len())?;
        }
        return Ok(());
    }
    let mut reader = PcapNgReader::new(bytes).map_err(|error| damaged(&error))?;
    while let Some(next) = reader.next_block() {
        match next.map_err(|error| damaged(&error))?.0 {
            Block::EnhancedPacket(block) => packet(block.timestamp, block.original_len)?,
            Block::Packet(block) => packet(block.timestamp, block.original_len)?,
            Block::SimplePacket(_) => {
                return Err("this packet has no time; capture with timestamps".into());
            }
            _ => {}
        }
    }
    Ok(())
}
