//! What the driver leaves to a HAL. Only an adapter to another HAL needs this module.

use core::task::Context;

use canopen_device::{CanId, Frame};
use fdcan::filter::{self, Action, FilterType};
use fdcan::id::Id;

use crate::Owner;

/// One of the controller's two lists of filters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum List {
    /// 28 filters for 11-bit identifiers.
    Standard,
    /// 8 filters for 29-bit identifiers.
    Extended,
}

impl List {
    pub(crate) const BOTH: [Self; 2] = [Self::Standard, Self::Extended];

    pub(crate) fn of(id: CanId) -> Self {
        if id.is_extended() {
            Self::Extended
        } else {
            Self::Standard
        }
    }

    pub(crate) fn len(self) -> u8 {
        match self {
            Self::Standard => filter::STANDARD_FILTER_MAX,
            Self::Extended => filter::EXTENDED_FILTER_MAX,
        }
    }
}

/// What one filter lets into FIFO 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Filter {
    /// Nothing.
    Off,
    /// Every identifier.
    All,
    /// This identifier.
    Only(u32),
}

impl Filter {
    /// The bits that an identifier must have and the mask for them, unless the filter is off.
    pub fn bits_and_mask(self, list: List) -> Option<(u32, u32)> {
        match (self, list) {
            (Self::Off, _) => None,
            (Self::All, _) => Some((0, 0)),
            (Self::Only(id), List::Standard) => Some((id, 0x7FF)),
            (Self::Only(id), List::Extended) => Some((id, 0x1FFF_FFFF)),
        }
    }
}

/// The owner of an FDCAN controller.
pub trait Hal {
    /// Takes the oldest frame of FIFO 0, and leaves the flag for a lost frame as it is.
    fn read(&mut self) -> Option<Frame>;

    /// Writes one filter while the controller runs.
    fn set_filter(&mut self, list: List, slot: u8, filter: Filter);
}

/// A [`Hal`] that handles the controller's interrupts.
pub trait AsyncHal: Hal {
    /// Has the task woken when a frame has arrived or left, and at a bus-off.
    fn wake_on_interrupt(&mut self, context: &mut Context<'_>);
}

impl<I: fdcan::Instance> Hal for Owner<I> {
    fn read(&mut self) -> Option<Frame> {
        // With CAN FD off, no frame is longer.
        let mut data = [0; 8];
        let header = self.receive0(&mut data).ok()?.unwrap();
        let id = match header.id {
            Id::Standard(id) => CanId::standard(id.as_raw()),
            Id::Extended(id) => CanId::extended(id.as_raw()),
        }?;
        if header.rtr {
            Frame::remote(id, header.len.into())
        } else {
            Frame::new(id, data.get(..header.len.into())?)
        }
    }

    fn set_filter(&mut self, list: List, slot: u8, filter: Filter) {
        let (action, (bits, mask)) = match filter.bits_and_mask(list) {
            Some(pattern) => (Action::StoreInFifo0, pattern),
            None => (Action::Disable, (0, 0)),
        };
        match list {
            List::Standard => {
                let (filter, mask) = (bits as u16, mask as u16);
                let filter = FilterType::BitMask { filter, mask };
                self.set_standard_filter(slot.into(), filter::Filter { filter, action });
            }
            List::Extended => {
                let filter = FilterType::BitMask { filter: bits, mask };
                self.set_extended_filter(slot.into(), filter::Filter { filter, action });
            }
        }
    }
}
