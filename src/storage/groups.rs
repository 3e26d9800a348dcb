//! The parts of the parameters that are saved and restored together.

/// Which values to save or restore.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Groups(u8);

crate::__debug_flags!(Groups);

bitflags::bitflags! {
    impl Groups: u8 {
        /// 1000h to 1FFFh: sub-index 2 of 1010h and 1011h.
        const COMMUNICATION = 1 << 0;
        /// 6000h to 9FFFh: sub-index 3.
        const APPLICATION = 1 << 1;
        /// All other objects: sub-index 4 and above.
        const MANUFACTURER = 1 << 2;
        /// Those three: sub-index 1.
        const PARAMETERS = 0b111;
        /// The pending node-ID and bit rate.
        const LSS = 1 << 3;
        /// The entries declared `retain`, such as hour meters.
        const RETAINED = 1 << 4;
        /// The entries declared `autosave`.
        const AUTOSAVED = 1 << 5;
    }
}

impl Groups {
    pub(crate) const fn of_index(index: u16) -> Self {
        match index {
            0 => Self::LSS,
            0x1000..=0x1FFF => Self::COMMUNICATION,
            0x6000..=0x9FFF => Self::APPLICATION,
            _ => Self::MANUFACTURER,
        }
    }

    /// The groups behind a sub-index of 1010h or 1011h.
    pub(crate) const fn of_command(sub: u8) -> Self {
        match sub {
            1 => Self::PARAMETERS,
            2 => Self::COMMUNICATION,
            3 => Self::APPLICATION,
            _ => Self::MANUFACTURER,
        }
    }
}
