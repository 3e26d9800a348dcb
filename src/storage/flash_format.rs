//! How sets lie in flash, and the search for the newest. docs/storage.md describes the format.

use embedded_storage::nor_flash::NorFlash;

use super::StorageError;

pub const VERSION: u8 = 1;
/// The size of a marker, and the step at which markers are looked for.
pub const MARKER_LEN: u32 = 16;
pub const CHECKSUM_LEN: u32 = 4;
/// The most that a flash may insist on reading at once.
pub const LARGEST_READ: usize = 32;

/// CRC-32 as in Ethernet and zip, before its final inversion. Start at `u32::MAX`.
pub fn crc32(crc: u32, bytes: &[u8]) -> u32 {
    bytes.iter().fold(crc, |crc, byte| {
        (0..8).fold(crc ^ u32::from(*byte), |crc, _| {
            crc >> 1 ^ (crc & 1).wrapping_neg() & 0xEDB8_8320
        })
    })
}

/// What stands before a set, and again after it once it is known to be whole.
#[derive(Clone, Copy)]
pub struct Marker {
    pub is_seal: bool,
    pub version: u8,
    pub sequence: u32,
    pub len: u32,
}

impl Marker {
    pub fn to_bytes(self) -> [u8; MARKER_LEN as usize] {
        let magic = [
            b'C',
            b'O',
            if self.is_seal { b']' } else { b'[' },
            self.version,
        ];
        let mut bytes = [0; MARKER_LEN as usize];
        let fields = [magic, self.sequence.to_le_bytes(), self.len.to_le_bytes()];
        let checksum = (!crc32(u32::MAX, fields.as_flattened())).to_le_bytes();
        bytes
            .iter_mut()
            .zip(fields.as_flattened().iter().chain(&checksum))
            .for_each(|(to, from)| *to = *from);
        bytes
    }

    fn from_bytes(bytes: [u8; MARKER_LEN as usize]) -> Option<Self> {
        let [b'C', b'O', kind, version, a, b, c, d, e, f, g, h, ..] = bytes else {
            return None;
        };
        let (sequence, len) = (
            u32::from_le_bytes([a, b, c, d]),
            u32::from_le_bytes([e, f, g, h]),
        );
        Some(Self {
            is_seal: kind == b']',
            version,
            sequence,
            len,
        })
        .filter(|marker| marker.to_bytes() == bytes)
    }
}

/// Reads at any offset and of any length, whatever unit the flash reads in.
pub fn read<F: NorFlash>(
    flash: &mut F,
    mut offset: u32,
    mut buffer: &mut [u8],
) -> Result<(), StorageError> {
    if F::READ_SIZE == 1 {
        return flash
            .read(offset, buffer)
            .map_err(|_| StorageError::Hardware);
    }
    while !buffer.is_empty() {
        let mut unit = [0; LARGEST_READ];
        let unit = unit
            .get_mut(..F::READ_SIZE)
            .ok_or(StorageError::BadRegion)?;
        let skip = offset as usize & F::READ_SIZE.wrapping_sub(1);
        flash
            .read(offset - skip as u32, unit)
            .map_err(|_| StorageError::Hardware)?;
        let count = buffer
            .iter_mut()
            .zip(unit.iter().skip(skip))
            .map(|(to, from)| *to = *from)
            .count();
        buffer = core::mem::take(&mut buffer)
            .get_mut(count..)
            .unwrap_or_default();
        offset = offset.wrapping_add(count as u32);
    }
    Ok(())
}

/// Whether the `len` bytes at `offset` are followed by their checksum.
pub fn is_intact<F: NorFlash>(
    flash: &mut F,
    mut offset: u32,
    len: u32,
) -> Result<bool, StorageError> {
    let (mut crc, end) = (u32::MAX, offset.saturating_add(len));
    while offset < end {
        let mut chunk = [0; 32];
        let chunk = &mut chunk[..(end - offset).min(32) as usize];
        read(flash, offset, chunk)?;
        crc = crc32(crc, chunk);
        offset += chunk.len() as u32;
    }
    let mut checksum = [0; CHECKSUM_LEN as usize];
    read(flash, end, &mut checksum)?;
    Ok(u32::from_le_bytes(checksum) == !crc)
}

/// An intact set.
#[derive(Clone, Copy, Debug)]
pub struct Set {
    pub sequence: u32,
    /// Where its bytes start in the flash.
    pub offset: u32,
    pub len: u32,
}

/// What the two banks hold.
#[derive(Clone, Copy, Debug, Default)]
pub struct Survey {
    pub newest: Option<Set>,
    /// The highest sequence number on any marker, and on any seal.
    pub last_begun: u32,
    pub last_sealed: u32,
    /// For each bank, the offset from which it is blank.
    pub blank_from: [u32; 2],
}

impl Survey {
    pub fn of<F: NorFlash>(flash: &mut F, start: u32, bank_len: u32) -> Result<Self, StorageError> {
        let mut survey = Self::default();
        let middle = start + bank_len;
        survey.blank_from = [
            survey.scan(flash, start, middle)?,
            survey.scan(flash, middle, middle + bank_len)?,
        ];
        Ok(survey)
    }

    /// Looks at every step rather than following lengths alone, so damage hides nothing behind it.
    fn scan<F: NorFlash>(
        &mut self,
        flash: &mut F,
        mut offset: u32,
        end: u32,
    ) -> Result<u32, StorageError> {
        let mut blank_from = offset;
        while end.saturating_sub(offset) >= MARKER_LEN {
            let mut bytes = [0; MARKER_LEN as usize];
            read(flash, offset, &mut bytes)?;
            offset += MARKER_LEN;
            if bytes.iter().all(|byte| *byte == 0xFF) {
                continue;
            }
            if let Some(marker) = Marker::from_bytes(bytes) {
                offset += self.note(flash, marker, offset, end - offset)?;
            }
            blank_from = offset;
        }
        Ok(blank_from)
    }

    /// Takes note of a marker that ends at `offset`, and returns how much after it belongs to it.
    fn note<F: NorFlash>(
        &mut self,
        flash: &mut F,
        marker: Marker,
        offset: u32,
        room: u32,
    ) -> Result<u32, StorageError> {
        let Marker {
            is_seal,
            version,
            sequence,
            len,
        } = marker;
        self.last_begun = self.last_begun.max(sequence);
        if is_seal {
            self.last_sealed = self.last_sealed.max(sequence);
        }
        let size = len.saturating_add(CHECKSUM_LEN + MARKER_LEN - 1) & !(MARKER_LEN - 1);
        if is_seal || version != VERSION || size > room {
            return Ok(0);
        }
        if self.newest.is_none_or(|set| sequence > set.sequence) && is_intact(flash, offset, len)? {
            self.newest = Some(Set {
                sequence,
                offset,
                len,
            });
        }
        Ok(size)
    }

    /// A set that was cut short has no seal, and is no damage.
    pub fn is_damaged(&self) -> bool {
        self.last_sealed > self.newest.map_or(0, |set| set.sequence)
    }
}
