//! A classic CAN frame.

use core::fmt;

use super::CanId;

/// A CAN data frame or remote frame.
///
/// It prints as `candump -L` does: `605#4000100000000000`, `705#R`.
#[derive(Clone, Copy)]
#[repr(C)] // Keeps the data word-aligned, so that a Cortex-M0 moves it in two loads.
pub struct Frame {
    key: u32,
    data: [u8; 8],
    len: u32,
}

impl Frame {
    /// Set in the key of a remote frame, so that one comparison checks identifier and kind.
    pub(crate) const REMOTE: u32 = 1 << 30;
    /// A key that no frame has.
    pub(crate) const NO_KEY: u32 = u32::MAX;

    /// A data frame, or `None` for more than 8 bytes.
    #[inline]
    pub fn new(id: CanId, data: &[u8]) -> Option<Self> {
        let mut bytes = [0; 8];
        match data.try_into() {
            Ok(whole) => bytes = whole,
            Err(_) => bytes
                .get_mut(..data.len())?
                .iter_mut()
                .zip(data)
                .for_each(|(to, from)| *to = *from),
        }
        Some(Self::from_bytes(id, bytes, data.len() as u8))
    }

    /// A remote frame that asks for `len` bytes, or `None` for more than 8.
    #[inline]
    pub const fn remote(id: CanId, len: usize) -> Option<Self> {
        if len > 8 {
            return None;
        }
        Some(Self {
            key: id.0 | Self::REMOTE,
            data: [0; 8],
            len: len as u32,
        })
    }

    /// A data frame from the two little-endian words of a controller's mailbox.
    ///
    /// A length code above 8 means 8 bytes, as it does on the bus.
    #[inline]
    pub const fn from_words(id: CanId, words: [u32; 2], len: u8) -> Self {
        Self::from_parts(id, words, if len > 8 { 8 } else { len })
    }

    /// As `from_words`, for a length that is known to be at most 8.
    #[inline]
    pub(crate) const fn from_parts(id: CanId, [low, high]: [u32; 2], len: u8) -> Self {
        Self::from_bytes(id, (low as u64 | (high as u64) << 32).to_le_bytes(), len)
    }

    #[inline]
    pub(crate) const fn from_bytes(id: CanId, data: [u8; 8], len: u8) -> Self {
        Self {
            key: id.0,
            data,
            len: len as u32,
        }
    }

    /// The identifier.
    #[inline]
    pub const fn id(&self) -> CanId {
        CanId(self.key & !Self::REMOTE)
    }

    /// Whether this is a remote frame.
    #[inline]
    pub const fn is_remote(&self) -> bool {
        self.key & Self::REMOTE != 0
    }

    /// The number of data bytes, or for a remote frame the number asked for.
    #[inline]
    pub const fn dlc(&self) -> usize {
        self.len as usize
    }

    /// The data. A remote frame has none.
    #[inline]
    pub fn data(&self) -> &[u8] {
        if self.is_remote() {
            &[]
        } else {
            self.data.get(..self.dlc()).unwrap_or(&self.data)
        }
    }

    /// The first 8 bytes as two little-endian words, for a controller's mailbox.
    /// Bytes past the frame's length have no meaning.
    #[inline]
    pub const fn words(&self) -> [u32; 2] {
        let data = u64::from_le_bytes(self.data);
        [data as u32, (data >> 32) as u32]
    }

    #[inline]
    pub(crate) const fn key(&self) -> u32 {
        self.key
    }

    /// The whole buffer. The caller checks the length before it trusts a byte.
    #[inline]
    pub(crate) const fn bytes(&self) -> &[u8; 8] {
        &self.data
    }

    #[inline]
    pub(crate) const fn first_byte_mut(&mut self) -> &mut u8 {
        &mut self.data[0]
    }

    /// Copies a driver's frame, or `None` for a data frame whose `dlc` is above 8.
    ///
    /// The trait gives no safe way to the bytes of such a frame. A driver that can reach them
    /// should use [`from_words`](Self::from_words), which takes length codes 9 to 15.
    #[inline]
    pub fn from_can(frame: &impl embedded_can::Frame) -> Option<Self> {
        if frame.is_remote_frame() {
            Self::remote(frame.id().into(), frame.dlc().min(8))
        } else if frame.dlc() > 8 {
            // Some drivers pass such a length code on, and then panic in `data`.
            None
        } else {
            Self::new(frame.id().into(), frame.data())
        }
    }

    /// Copies this into a driver's frame type, or `None` if that type refuses it.
    #[inline]
    pub fn to_can<F: embedded_can::Frame>(&self) -> Option<F> {
        if self.is_remote() {
            F::new_remote(self.id(), self.dlc())
        } else {
            F::new(self.id(), self.data())
        }
    }
}

impl embedded_can::Frame for Frame {
    #[inline]
    fn new(id: impl Into<embedded_can::Id>, data: &[u8]) -> Option<Self> {
        Self::new(id.into().into(), data)
    }

    fn new_remote(id: impl Into<embedded_can::Id>, dlc: usize) -> Option<Self> {
        Self::remote(id.into().into(), dlc)
    }

    #[inline]
    fn is_extended(&self) -> bool {
        self.id().is_extended()
    }

    #[inline]
    fn is_remote_frame(&self) -> bool {
        self.is_remote()
    }

    #[inline]
    fn id(&self) -> embedded_can::Id {
        self.id().into()
    }

    #[inline]
    fn dlc(&self) -> usize {
        self.dlc()
    }

    #[inline]
    fn data(&self) -> &[u8] {
        self.data()
    }
}

impl PartialEq for Frame {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key && self.len == other.len && self.data() == other.data()
    }
}

impl Eq for Frame {}

impl core::hash::Hash for Frame {
    fn hash<H: core::hash::Hasher>(&self, state: &mut H) {
        (self.key, self.data()).hash(state);
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#", self.id())?;
        match (self.is_remote(), self.len) {
            (true, 0) => f.write_str("R"),
            (true, len) => write!(f, "R{len}"),
            (false, _) => self
                .data()
                .iter()
                .try_for_each(|byte| write!(f, "{byte:02X}")),
        }
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({self})")
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Frame {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(
            f,
            "{=u32:X}#{=[u8]:02X} remote={=bool}",
            self.id().raw(),
            self.data(),
            self.is_remote()
        );
    }
}
