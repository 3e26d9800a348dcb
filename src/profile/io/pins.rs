//! The hardware behind the outputs.

use core::convert::Infallible;

use embedded_hal::digital::OutputPin;

/// Output hardware that the module drives itself, in the poll in which an output changes.
///
/// Every output is set while the node is built and after each reset of the node. At other times
/// only changes are passed on. Groups and channels count from 0.
#[allow(unused_variables)]
pub trait Pins {
    /// Sets eight digital outputs. Bit 0 is the output `8 * group`, and 1 means high.
    fn set_digital(&mut self, group: usize, levels: u8) {}

    /// Sets an analogue output.
    fn set_analogue(&mut self, channel: usize, value: i16) {}
}

/// For firmware that reads the outputs in its loop, with
/// [`digital_outputs`](super::Firmware::digital_outputs) and the like.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NoPins;

impl Pins for NoPins {}

/// One pin for each digital output, in their order.
impl<P: OutputPin<Error = Infallible>, const N: usize> Pins for [P; N] {
    fn set_digital(&mut self, group: usize, levels: u8) {
        for (bit, pin) in (0..8).zip(self.iter_mut().skip(group.saturating_mul(8))) {
            let Ok(()) = pin.set_state((levels >> bit & 1 != 0).into());
        }
    }
}

/// Two parts of the hardware, such as an array of pins and a converter. Both get every call.
impl<A: Pins, B: Pins> Pins for (A, B) {
    fn set_digital(&mut self, group: usize, levels: u8) {
        self.0.set_digital(group, levels);
        self.1.set_digital(group, levels);
    }

    fn set_analogue(&mut self, channel: usize, value: i16) {
        self.0.set_analogue(channel, value);
        self.1.set_analogue(channel, value);
    }
}
