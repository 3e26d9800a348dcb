//! The firmware's side of an I/O module.

use core::fmt;

use super::config::Slots;
use super::objects::Objects;
use super::{Channels, Fault, Logic, NoPins, Pins};
use crate::service::TooManyErrors;
use crate::{Context, ObjectDictionary};

/// A channel's number is not below the number of channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct NoSuchChannel;

impl fmt::Display for NoSuchChannel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the module has no such channel")
    }
}

impl core::error::Error for NoSuchChannel {}

/// A short-lived view of a node, through which firmware sets the inputs and reads the outputs.
///
/// Each dictionary's `of` makes one, as [`BasicIo::of`](super::BasicIo::of) does. Channels count
/// from 0. A call that repeats the last one changes nothing, so make it in every loop.
pub struct Firmware<'a, D: ObjectDictionary, C: Channels = D, P = NoPins> {
    logic: &'a mut Logic<C, P>,
    cx: &'a mut Context<D>,
}

impl<'a, D: ObjectDictionary, C: Channels, P: Pins> Firmware<'a, D, C, P> {
    /// The view of a node's parts, which [`Node::split`](crate::Node::split) gives.
    #[inline]
    pub fn new(logic: &'a mut Logic<C, P>, cx: &'a mut Context<D>) -> Self {
        Self { logic, cx }
    }

    /// Takes the levels of all digital inputs: an array with one byte for each eight. Bit 0 of the
    /// first byte is channel 0, and 1 means high.
    pub fn set_digital_inputs(&mut self, levels: Slots<C::InputGroups, u8>) {
        for (group, pins) in levels.as_ref().iter().enumerate() {
            self.measure_group(group, *pins);
        }
    }

    /// Takes the level of one digital input.
    ///
    /// # Errors
    /// If there is no such input.
    pub fn set_digital_input(
        &mut self,
        channel: usize,
        is_high: bool,
    ) -> Result<(), NoSuchChannel> {
        let (group, bit) = (channel / 8, channel % 8);
        let pins = (self.logic.digital_inputs.pins(group))
            .filter(|_| channel < self.logic.config.digital_inputs.into())
            .ok_or(NoSuchChannel)?;
        self.measure_group(group, pins & !(1 << bit) | u8::from(is_high) << bit);
        Ok(())
    }

    fn measure_group(&mut self, group: usize, pins: u8) {
        let (cx, config) = (&mut *self.cx, &self.logic.config);
        (self.logic.digital_inputs).measure(&mut Objects { cx, config }, group, pins);
    }

    /// Takes the readings of all analogue inputs: an array with one for each.
    pub fn set_analogue_inputs(&mut self, values: Slots<C::AnalogueInputs, i16>) {
        let (cx, config) = (&mut *self.cx, &self.logic.config);
        let objects = &mut Objects { cx, config };
        for (channel, value) in values.as_ref().iter().enumerate() {
            self.logic.analogue_inputs.measure(objects, channel, *value);
        }
    }

    /// Takes the reading of one analogue input.
    ///
    /// # Errors
    /// If there is no such input.
    pub fn set_analogue_input(&mut self, channel: usize, value: i16) -> Result<(), NoSuchChannel> {
        let (cx, config) = (&mut *self.cx, &self.logic.config);
        (self.logic.analogue_inputs)
            .measure(&mut Objects { cx, config }, channel, value)
            .ok_or(NoSuchChannel)
    }

    /// The levels that the digital outputs must have now, in an array as for
    /// [`set_digital_inputs`](Self::set_digital_inputs).
    pub fn digital_outputs(&self) -> &Slots<C::OutputGroups, u8> {
        &self.logic.outputs.digital
    }

    /// Whether one digital output must be high now. `None` if there is no such output.
    pub fn digital_output(&self, channel: usize) -> Option<bool> {
        let levels = self.digital_outputs().as_ref().get(channel / 8)?;
        (channel < self.logic.config.digital_outputs.into())
            .then_some(levels >> (channel % 8) & 1 != 0)
    }

    /// The values that the analogue outputs must have now, in an array.
    pub fn analogue_outputs(&self) -> &Slots<C::AnalogueOutputs, i16> {
        &self.logic.outputs.analogue
    }

    /// Begins or ends a fault. While any is active, the outputs have their error values.
    ///
    /// # Errors
    /// If the dictionary has no room for another active error, so that no EMCY is sent. The outputs
    /// are safe all the same.
    pub fn set_fault(&mut self, fault: Fault, is_active: bool) -> Result<(), TooManyErrors> {
        let (logic, cx) = (&mut *self.logic, &mut *self.cx);
        if is_active && logic.faults == 0 {
            let config = &logic.config;
            logic.outputs.make_safe(&Objects { cx, config });
        }
        logic.faults &= !fault.bit();
        if is_active {
            logic.faults |= fault.bit();
        }
        cx.set_error(fault, is_active)
    }

    /// Whether an error keeps the outputs at their error values, whatever is written to them.
    pub fn has_error(&self) -> bool {
        self.logic.has_error(self.cx)
    }

    /// The output hardware that the builder was given.
    pub fn pins(&self) -> &P {
        &self.logic.outputs.pins
    }

    /// The same, to change it.
    pub fn pins_mut(&mut self) -> &mut P {
        &mut self.logic.outputs.pins
    }
}

impl<D: ObjectDictionary, C: Channels, P> fmt::Debug for Firmware<'_, D, C, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Firmware")
            .field(self.cx)
            .field(self.logic)
            .finish()
    }
}

#[cfg(feature = "defmt")]
impl<D: ObjectDictionary, C: Channels, P> defmt::Format for Firmware<'_, D, C, P> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{}: {}", self.cx, self.logic);
    }
}
