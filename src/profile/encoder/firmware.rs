//! The firmware's side of an encoder.

use core::num::NonZeroU32;

use super::{Alarms, EncoderDictionary, Logic, Warnings};
use crate::service::TooManyErrors;
use crate::{AbortCode, Context, Hooks, Includes, Node, Storage};

/// A short-lived view of a node, through which firmware gives the sensor's reading and its faults.
///
/// Each dictionary's `of` makes one, as [`BasicEncoder::of`](super::BasicEncoder::of) does.
#[derive(Debug)]
pub struct Firmware<'a, D: EncoderDictionary> {
    logic: &'a mut Logic,
    cx: &'a mut Context<D>,
}

impl<'a, D, H, S> From<&'a mut Node<D, H, S>> for Firmware<'a, D>
where
    D: EncoderDictionary,
    H: Hooks<D> + Includes<Logic>,
    S: Storage,
{
    #[inline]
    fn from(node: &'a mut Node<D, H, S>) -> Self {
        let (hooks, cx) = node.split();
        Self {
            logic: hooks.part_mut(),
            cx,
        }
    }
}

#[cfg(feature = "defmt")]
impl<D: EncoderDictionary> defmt::Format for Firmware<'_, D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{}: {}", self.cx, self.logic);
    }
}

impl<D: EncoderDictionary> Firmware<'_, D> {
    /// Takes the sensor's reading, which rises clockwise, modulo its resolution.
    ///
    /// The shaft must move less than half the sensor's whole range between two readings.
    pub fn measure(&mut self, raw: u32) {
        self.logic.measure(self.cx, raw);
    }

    /// Begins or ends these alarms, and leaves the others. A repeated call changes nothing.
    ///
    /// # Errors
    /// As for [`set_alarms`](Self::set_alarms).
    pub fn set_fault(&mut self, alarms: Alarms, is_active: bool) -> Result<(), TooManyErrors> {
        let mut active = self.logic.alarms;
        active.set(alarms, is_active);
        self.set_alarms(active)
    }

    /// Makes these the active alarms. Each is an error of its own, with the code 1000h.
    ///
    /// # Errors
    /// If the dictionary has no room for another active error. 6503h shows the alarm all the same.
    pub fn set_alarms(&mut self, alarms: Alarms) -> Result<(), TooManyErrors> {
        self.logic.set_alarms(self.cx, alarms)
    }

    /// Makes these the active warnings. They send no emergency message.
    pub fn set_warnings(&mut self, warnings: Warnings) {
        self.logic.set_warnings(self.cx, warnings);
    }

    /// Makes `value` the present position, as a write to 6003h does.
    ///
    /// # Errors
    /// Those of [`Logic::preset`].
    pub fn preset(&mut self, value: u32) -> Result<(), AbortCode> {
        self.logic.preset(self.cx, value)
    }

    /// Multiplies the scaled position and its range by a fraction. The offset stays as it is.
    pub fn set_multiplier(&mut self, numerator: u32, denominator: NonZeroU32) {
        self.logic.set_multiplier(self.cx, numerator, denominator);
    }

    /// Adds `shift` to the position, beside the preset's offset.
    pub fn set_zero_shift(&mut self, shift: i32) {
        self.logic.set_zero_shift(self.cx, shift);
    }

    /// The logic, for the raw position, the travel and rates in the position's units.
    pub fn encoder(&self) -> &Logic {
        self.logic
    }
}
