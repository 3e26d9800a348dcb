//! The firmware's side of a device.

use super::logic::SUPPLY_DROPPED;
use super::{Colour, Diagnosis, Family, Logic, Namur, TooManyDiagnoses, ValvePosition};
use crate::{Context, Hooks, Identity, Includes, Node, Storage};

/// What sets one device apart from another with the same dictionary.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// Object 1018h. Its product code and serial number also go into 2000h.
    pub identity: Identity,
    /// How often the operating time is saved, and so the most that a power cut loses. One hour.
    /// Less than a minute counts as a minute.
    pub save_interval_s: u32,
    /// A supply below this counts as a drop. 18 V.
    pub supply_low_v: f32,
    /// The supply must have reached this before a drop, or another one, is counted. 20 V.
    pub supply_good_v: f32,
    /// Whether the device has 2121h and the LED's valve modes. Yes.
    pub is_valve: bool,
}

impl Config {
    /// The settings of a 24 V device.
    pub const fn new(identity: Identity) -> Self {
        Self {
            identity,
            save_interval_s: 3600,
            supply_low_v: 18.0,
            supply_good_v: 20.0,
            is_valve: true,
        }
    }
}

/// A short-lived view of a node, through which firmware gives measurements and reads the LED.
///
/// Each dictionary's `of` makes one, as [`Valve::of`](super::Valve::of) does. Sensor values, control
/// values and plain entries need no view: use `get` and `set` on the node.
#[derive(Debug)]
pub struct Firmware<'a, D: Family> {
    logic: &'a mut Logic,
    cx: &'a mut Context<D>,
}

impl<'a, D, H, S> From<&'a mut Node<D, H, S>> for Firmware<'a, D>
where
    D: Family,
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
impl<D: Family> defmt::Format for Firmware<'_, D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{}: {}", self.cx, self.logic);
    }
}

impl<D: Family> Firmware<'_, D> {
    /// Gives the device's temperature. The extremes leave out a number that is not finite.
    pub fn measure_temperature_k(&mut self, kelvin: f32) {
        self.logic.meters.measure_temperature(self.cx, kelvin);
    }

    /// Gives the supply voltage. The extremes and drops leave out a number that is not finite.
    pub fn measure_supply_v(&mut self, volts: f32) {
        let logic = &mut *self.logic;
        if logic.meters.measure_supply(self.cx, &logic.config, volts) {
            logic.note(self.cx, SUPPLY_DROPPED);
        }
    }

    /// Gives the current that the device draws. The extremes leave out a number that is not finite.
    pub fn measure_current_a(&mut self, amperes: f32) {
        self.logic.meters.measure_current(self.cx, amperes);
    }

    /// Gives the CAN controller's error counters.
    pub fn set_error_counts(&mut self, receive: u8, transmit: u8) {
        let (cx, keys) = (&mut *self.cx, D::KEYS);
        cx.set(keys.rx_errors, receive);
        cx.set(keys.max_rx_errors, receive.max(cx.get(keys.max_rx_errors)));
        cx.set(keys.tx_errors, transmit);
        cx.set(keys.max_tx_errors, transmit.max(cx.get(keys.max_tx_errors)));
    }

    /// Says where the valve stands, for the LED's valve modes.
    pub fn set_valve_position(&mut self, position: ValvePosition) {
        self.logic.led.position = position;
    }

    /// Says whether the device watches itself, so that it is green rather than white when all is well.
    pub fn set_diagnostics_active(&mut self, is_active: bool) {
        self.logic.status.has_diagnostics = is_active;
        self.logic.status.update(self.cx, &mut self.logic.logbook);
    }

    /// Begins or ends a diagnosis. A repeated call changes nothing, so it can be made in every loop.
    ///
    /// An active one counts towards the status and goes into the logbook, and a failure sends an
    /// EMCY. Its code tells it from others: it replaces, or ends, any with the same code.
    ///
    /// # Errors
    /// If there is no room for another active one. Nothing has changed then.
    pub fn set_fault(
        &mut self,
        diagnosis: Diagnosis,
        is_active: bool,
    ) -> Result<(), TooManyDiagnoses> {
        let Logic {
            status, logbook, ..
        } = self.logic;
        if is_active {
            return status.raise(self.cx, logbook, diagnosis);
        }
        status.clear(self.cx, logbook, diagnosis.code());
        Ok(())
    }

    /// The status with the highest priority.
    pub fn status(&self) -> Namur {
        self.logic.status.namur(self.cx)
    }

    /// What the LED shows as of the last poll. The node asks for a poll at each edge of its flashing.
    pub fn led(&self) -> Colour {
        self.logic.led.colour(self.cx, self.status())
    }

    /// Whether the locating function is in its 10 s, for a device with a display or a second light.
    pub fn is_locating(&self) -> bool {
        self.logic.led.is_locating(self.cx.now())
    }
}
