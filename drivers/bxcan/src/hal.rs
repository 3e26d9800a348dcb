//! What the driver leaves to a HAL. Only an adapter to another HAL needs this module.

use core::iter;
use core::task::Context;

use bxcan::filter::{BankConfig, Mask16, Mask32};
use bxcan::{ExtendedId, Fifo, FilterOwner, StandardId};
use canopen_device::{CanId, Frame};

/// What one filter bank lets through, as data frames and as remote frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Bank {
    /// Every identifier.
    All,
    /// Two 11-bit identifiers.
    Standard([u16; 2]),
    /// One 29-bit identifier.
    Extended(u32),
}

impl Bank {
    pub(crate) fn passing(ids: impl Iterator<Item = CanId> + Clone) -> impl Iterator<Item = Self> {
        let extended = ids.clone().filter(|id| id.is_extended());
        let mut standard = ids.filter(|id| !id.is_extended()).map(|id| id.raw() as u16);
        let pairs = iter::from_fn(move || {
            let first = standard.next()?;
            Some(Self::Standard([first, standard.next().unwrap_or(first)]))
        });
        pairs.chain(extended.map(|id| Self::Extended(id.raw())))
    }
}

/// The owner of a bxCAN controller.
pub trait Hal {
    /// Replaces the filters with up to 14 banks, all for FIFO 0.
    fn set_banks(&mut self, banks: impl Iterator<Item = Bank>);
}

/// A [`Hal`] that handles the controller's interrupts.
pub trait AsyncHal: Hal {
    /// Has the task woken at the next receive, transmit or error interrupt. If that takes a frame
    /// from the FIFO, it returns the frame.
    fn wake_on_interrupt(&mut self, context: &mut Context<'_>) -> Option<Frame>;
}

impl<I: FilterOwner> Hal for bxcan::Can<I> {
    fn set_banks(&mut self, banks: impl Iterator<Item = Bank>) {
        let standard = |id| {
            let id = StandardId::new(id).unwrap_or(StandardId::MAX);
            Mask16::frames_with_std_id(id, StandardId::MAX)
        };
        let mut filters = self.modify_filters();
        filters.clear();
        for (index, bank) in (0..).zip(banks) {
            let config: BankConfig = match bank {
                Bank::All => Mask32::accept_all().into(),
                Bank::Standard(ids) => ids.map(standard).into(),
                Bank::Extended(id) => {
                    let id = ExtendedId::new(id).unwrap_or(ExtendedId::MAX);
                    Mask32::frames_with_ext_id(id, ExtendedId::MAX).into()
                }
            };
            filters.enable_bank(index, Fifo::Fifo0, config);
        }
    }
}
