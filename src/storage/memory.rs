//! Reads and checked writes, through word-aligned buffers.

use embedded_storage::nor_flash::NorFlash;

use super::StorageError;
use super::format::MARKER_LEN;

/// The most that a memory may insist on reading at once.
pub const LARGEST_READ: usize = 32;
const WORD: usize = 4;

/// Many drivers copy whole words, or hand the buffer to DMA.
#[derive(Debug)]
#[repr(align(4))]
pub struct Aligned<const N: usize>(pub [u8; N]);

impl<const N: usize> Aligned<N> {
    pub const fn new() -> Self {
        Self([0; N])
    }
}

/// What flash and EEPROM have in common.
pub trait Memory {
    const READ_UNIT: usize;
    /// Sets start on this boundary, and are written in pieces of this size. A power of two.
    const UNIT: u32;

    fn read_units(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError>;

    fn write_unit(&mut self, offset: u32, unit: &[u8]) -> Result<(), StorageError>;

    /// `offset` is a multiple of 16.
    #[inline]
    fn read_piece(&mut self, offset: u32, piece: &mut Piece) -> Result<(), StorageError> {
        if Self::READ_UNIT <= piece.0.len() {
            self.read_units(offset, &mut piece.0)
        } else {
            self.read_through::<LARGEST_READ>(offset, &mut piece.0)
        }
    }

    /// Reads at any offset, of any length and into any buffer.
    #[inline]
    fn read_bytes(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        if buffer.as_ptr().addr().is_multiple_of(WORD)
            && (offset as usize | buffer.len()).is_multiple_of(Self::READ_UNIT)
        {
            self.read_units(offset, buffer)
        } else if Self::READ_UNIT <= WORD {
            self.read_through::<WORD>(offset, buffer)
        } else {
            self.read_through::<LARGEST_READ>(offset, buffer)
        }
    }

    fn read_through<const N: usize>(
        &mut self,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<(), StorageError> {
        let mut piece = Aligned::<N>::new();
        let piece = piece.0.get_mut(..Self::READ_UNIT.max(WORD));
        let piece = piece.ok_or(StorageError::BadRegion)?;
        let mut at = offset;
        for byte in buffer {
            let place = at as usize & piece.len().wrapping_sub(1);
            if place == 0 || at == offset {
                self.read_units(at - place as u32, piece)?;
            }
            *byte = *piece.get(place).ok_or(StorageError::BadRegion)?;
            at = at.wrapping_add(1);
        }
        Ok(())
    }

    /// Whether these bytes, a multiple of 16, can be read at `offset`.
    #[inline]
    fn holds(&mut self, mut offset: u32, bytes: &[u8]) -> bool {
        let mut piece = Piece::new();
        for expected in bytes.as_chunks::<{ size_of::<Piece>() }>().0 {
            if self.read_piece(offset, &mut piece).is_err() {
                return false;
            }
            // Comparing the arrays would link `memcmp`.
            let pairs = piece.0.iter().zip(expected);
            if pairs.fold(0, |bits, (read, expected)| bits | read ^ expected) != 0 {
                return false;
            }
            offset = offset.wrapping_add(MARKER_LEN);
        }
        true
    }

    /// Writes a unit, and tells whether it can be read back.
    #[inline(never)]
    fn keeps<const N: usize>(&mut self, offset: u32, unit: &Aligned<N>) -> bool {
        (unit.0.get(..Self::UNIT as usize))
            .is_some_and(|unit| self.write_unit(offset, unit).is_ok() && self.holds(offset, unit))
    }
}

/// As much as is read at a time.
pub type Piece = Aligned<{ MARKER_LEN as usize }>;

impl Piece {
    #[inline]
    pub fn words(&self) -> [u32; 4] {
        let (words, _) = self.0.as_chunks();
        core::array::from_fn(|at| words.get(at).map_or(0, |word| u32::from_le_bytes(*word)))
    }
}

impl<F: NorFlash> Memory for F {
    const READ_UNIT: usize = F::READ_SIZE;
    const UNIT: u32 = if F::WRITE_SIZE > MARKER_LEN as usize {
        F::WRITE_SIZE as u32
    } else {
        MARKER_LEN
    };

    #[inline(never)]
    fn read_units(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        self.read(offset, buffer)
            .map_err(|_| StorageError::Hardware)
    }

    fn write_unit(&mut self, offset: u32, unit: &[u8]) -> Result<(), StorageError> {
        self.write(offset, unit).map_err(|_| StorageError::Hardware)
    }
}
