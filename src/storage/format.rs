//! The parts of a set, and how they are read and written. docs/storage.md describes the format.

use super::StorageError;
use super::memory::{Aligned, Memory, Piece};

const VERSION: u8 = 1;
/// The size of a marker, and the step at which markers are looked for.
pub const MARKER_LEN: u32 = 16;
pub const CHECKSUM_LEN: u32 = 4;
pub const OPENING: u32 = u32::from_le_bytes([b'C', b'O', b'[', VERSION]);
pub const SEAL: u32 = u32::from_le_bytes([b'C', b'O', b']', VERSION]);

/// The checksum of any bytes that are followed by their checksum.
const INTACT: u32 = 0x2144_DF1C;

/// Four bits at a time take 64 bytes. Eight would take 1,024, for half the instructions.
const CRC_TABLE: [u32; 16] = {
    let mut table = [0; 16];
    let mut nibble = 0;
    while nibble < table.len() {
        let (mut crc, mut bit) = (nibble as u32, 0);
        while bit < 4 {
            crc = (crc >> 1) ^ ((crc & 1) * 0xEDB8_8320);
            bit += 1;
        }
        table[nibble] = crc;
        nibble += 1;
    }
    table
};

/// Continues a CRC-32 as in zip and Ethernet, which starts at 0.
///
/// ```
/// use canopen_device::update::crc32;
///
/// assert_eq!(crc32(crc32(0, b"1234"), b"56789"), 0xCBF4_3926);
/// ```
#[inline(never)]
pub fn crc32(crc: u32, bytes: &[u8]) -> u32 {
    let shift = |crc: u32| (crc >> 4) ^ CRC_TABLE[crc as usize & 0xF];
    let add = |crc, byte: &u8| shift(shift(crc ^ u32::from(*byte)));
    !bytes.iter().fold(!crc, add)
}

/// The next multiple of a power of two.
pub const fn round_up(value: u32, unit: u32) -> u32 {
    value.saturating_add(unit - 1) & !(unit - 1)
}

/// What stands before a set, and again after it once it is known to be whole.
#[derive(Clone, Copy)]
pub struct Marker {
    /// [`OPENING`], [`SEAL`], or one of them in another version.
    pub kind: u32,
    pub sequence: u32,
    pub len: u32,
}

impl Marker {
    /// The fields of a piece that is known to be a marker.
    #[inline]
    pub fn of(piece: &Piece) -> Self {
        let [kind, sequence, len, _] = piece.words();
        Self {
            kind,
            sequence,
            len,
        }
    }

    #[inline]
    pub fn parse(piece: &Piece) -> Option<Self> {
        let marker = Self::of(piece);
        let has_name = marker.is_seal() || marker.is_any_version_of(OPENING);
        (has_name && crc32(0, &piece.0) == INTACT).then_some(marker)
    }

    pub fn is_seal(&self) -> bool {
        self.is_any_version_of(SEAL)
    }

    fn is_any_version_of(&self, kind: u32) -> bool {
        self.kind << 8 == kind << 8
    }
}

/// Where a set is. With the sequence number 0 it stands for none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Set {
    pub sequence: u32,
    /// Where its bytes start in the memory.
    pub offset: u32,
    pub len: u32,
}

impl Set {
    /// Whether its bytes are followed by their checksum. They are read through `piece`.
    #[inline]
    pub fn is_intact(
        &self,
        memory: &mut impl Memory,
        piece: &mut Piece,
    ) -> Result<bool, StorageError> {
        let (mut crc, mut at, mut rest) = (0, self.offset, self.len + CHECKSUM_LEN);
        while rest != 0 {
            let len = rest.min(MARKER_LEN);
            memory.read_piece(at, piece)?;
            crc = crc32(crc, &piece.0[..len as usize]);
            (at, rest) = (at + len, rest - len);
        }
        Ok(crc == INTACT)
    }

    #[inline]
    pub fn read(
        &self,
        memory: &mut impl Memory,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<(), StorageError> {
        if offset > self.len || buffer.len() > (self.len - offset) as usize {
            return Err(StorageError::Damaged);
        }
        memory.read_bytes(self.offset + offset, buffer)
    }
}

/// Gathers a set into the units that a memory writes, and reads each unit back. After a unit
/// that the memory did not keep, it writes no more.
#[derive(Debug)]
pub struct Writer {
    pub set: Set,
    /// Where the next byte goes. It may be moved from the start of one unit to that of another.
    pub at: u32,
    crc: u32,
    has_failed: bool,
}

impl Writer {
    /// `at` is the start of a unit.
    pub const fn new(set: Set, at: u32) -> Self {
        Self {
            set,
            at,
            crc: 0,
            has_failed: false,
        }
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// How many bytes of the set are still to be put.
    pub fn missing(&self) -> u32 {
        (self.set.offset + self.set.len).wrapping_sub(self.at)
    }

    #[inline(never)]
    pub fn put<M: Memory, const N: usize>(
        &mut self,
        memory: &mut M,
        unit: &mut Aligned<N>,
        bytes: &[u8],
    ) {
        self.crc = crc32(self.crc, bytes);
        for byte in bytes {
            if self.has_failed {
                return;
            }
            let place = self.at % M::UNIT;
            if let Some(place) = unit.0.get_mut(place as usize) {
                *place = *byte;
            }
            if place == M::UNIT - 1 && !memory.keeps(self.at - place, unit) {
                self.has_failed = true;
                return;
            }
            self.at += 1;
        }
    }

    /// Puts the checksum of the bytes since the last one, and pads to a multiple of `boundary`.
    #[inline(never)]
    pub fn put_checksum<const N: usize>(
        &mut self,
        memory: &mut impl Memory,
        unit: &mut Aligned<N>,
        boundary: u32,
    ) {
        self.put(memory, unit, &self.crc.to_le_bytes());
        for _ in 0..self.at.wrapping_neg() & (boundary - 1) {
            self.put(memory, unit, &[0xFF]);
        }
        self.crc = 0;
    }

    #[inline(never)]
    pub fn put_marker<M: Memory, const N: usize>(
        &mut self,
        memory: &mut M,
        unit: &mut Aligned<N>,
        kind: u32,
    ) {
        let fields = [kind, self.set.sequence, self.set.len].map(u32::to_le_bytes);
        self.put(memory, unit, fields.as_flattened());
        let boundary = if kind == SEAL { M::UNIT } else { MARKER_LEN };
        self.put_checksum(memory, unit, boundary);
    }
}
