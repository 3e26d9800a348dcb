//! The faults, and their memory 2020h.

use super::Model;
use crate::service::TooManyErrors;
use crate::{Context, Emergency, ErrorCode};

/// The count and the twenty entries.
const ENTRIES: u8 = 21;

/// A fault, numbered as in 2020h.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Fault {
    /// The supply voltage is too low.
    Undervoltage = 1,
    /// The watchdog has fired.
    Watchdog = 2,
    /// An error inside the encoder.
    Internal = 3,
    /// The encoder's data arrives damaged.
    Transmission = 4,
    /// The bus interface gets no data.
    NoData = 5,
}

impl Fault {
    /// The fault with this number in 2020h.
    pub const fn from_number(number: u8) -> Option<Self> {
        Some(match number {
            1 => Self::Undervoltage,
            2 => Self::Watchdog,
            3 => Self::Internal,
            4 => Self::Transmission,
            5 => Self::NoData,
            _ => return None,
        })
    }

    /// The fault that an emergency message names in its last byte.
    pub fn from_emergency(message: Emergency) -> Option<Self> {
        let [.., number] = message.data();
        Self::from_number(number).filter(|_| message.code() == ErrorCode::GENERIC)
    }

    const fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// The active faults.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Faults(u8);

impl Faults {
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn has_link_fault(self) -> bool {
        self.0 & (Fault::Transmission.bit() | Fault::NoData.bit()) != 0
    }

    pub fn set<D: Model>(
        &mut self,
        cx: &mut Context<D>,
        fault: Fault,
        is_active: bool,
    ) -> Result<(), TooManyErrors> {
        let message = Emergency::new(ErrorCode::GENERIC).with_data([0, 0, 0, 0, fault as u8]);
        if !is_active {
            self.0 &= !fault.bit();
            cx.clear_exact(message);
            return Ok(());
        }
        if self.0 & fault.bit() == 0 {
            self.0 |= fault.bit();
            remember(cx, fault);
        }
        cx.raise_exact(message)
    }
}

fn remember<D: Model>(cx: &mut Context<D>, fault: Fault) {
    cx.set(D::FAULT_COUNT, cx.get(D::FAULT_COUNT).saturating_add(1));
    let mut number = fault as u8;
    for key in D::FAULTS.iter() {
        let older = cx.get(key);
        cx.set(key, number);
        number = older;
    }
}

pub(super) fn clear_memory<D: Model>(cx: &mut Context<D>) {
    cx.set(D::FAULT_CLEAR, ENTRIES);
    cx.set(D::FAULT_COUNT, 0);
    D::FAULTS.iter().for_each(|key| cx.set(key, 0));
}
