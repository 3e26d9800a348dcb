//! The firmware's side of a device.

use super::{Colour, Diagnosis, Family, Logic, Namur, TooManyDiagnoses, ValvePosition};
use crate::{Context, ErrorCode, Hooks, Identity, NoHooks, Node, Storage};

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
}

impl Config {
    /// The settings of a 24 V device.
    pub const fn new(identity: Identity) -> Self {
        Self {
            identity,
            save_interval_s: 3600,
            supply_low_v: 18.0,
            supply_good_v: 20.0,
        }
    }
}

/// A short-lived view of a node, through which firmware gives measurements and reads the LED.
///
/// Sensor values, control values and plain entries need no view: use `get` and `set` on the node.
#[derive(Debug)]
pub struct Burkert<'a, D: Family, H = NoHooks> {
    logic: &'a mut Logic<H>,
    cx: &'a mut Context<D>,
}

impl<'a, D: Family, H: Hooks<D>> Burkert<'a, D, H> {
    /// The view of `node`.
    #[inline]
    pub fn of<S: Storage>(node: &'a mut Node<D, Logic<H>, S>) -> Self {
        let (logic, cx) = node.split();
        Self { logic, cx }
    }

    /// Gives the device's temperature. The extremes leave out a number that is not finite.
    pub fn measure_temperature_k(&mut self, kelvin: f32) {
        self.logic.meters.measure_temperature(self.cx, kelvin);
    }

    /// Gives the supply voltage. The extremes and drops leave out a number that is not finite.
    pub fn measure_supply_v(&mut self, volts: f32) {
        let logic = &mut *self.logic;
        if logic.meters.measure_supply(self.cx, &logic.config, volts) {
            logic.note(self.cx, ErrorCode::VOLTAGE, "Supply voltage dropped");
        }
    }

    /// Gives the current that the device draws. The extremes leave out a number that is not finite.
    pub fn measure_current_a(&mut self, amperes: f32) {
        self.logic.meters.measure_current(self.cx, amperes);
    }

    /// Gives the CAN controller's error counters.
    pub fn set_error_counts(&mut self, receive: u8, transmit: u8) {
        for (count, present, highest) in [
            (receive, D::KEYS.rx_errors, D::KEYS.max_rx_errors),
            (transmit, D::KEYS.tx_errors, D::KEYS.max_tx_errors),
        ] {
            self.cx.set(present, count);
            self.cx.set(highest, count.max(self.cx.get(highest)));
        }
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

    /// Makes a diagnosis active: it counts towards the status and goes into the logbook, and a
    /// failure sends an EMCY. It takes the place of one with the same code and another status, and
    /// does nothing if it is already active, so it can be called in every loop.
    ///
    /// # Errors
    /// If there is no room for it. Nothing has changed then.
    pub fn raise(&mut self, diagnosis: Diagnosis) -> Result<(), TooManyDiagnoses> {
        let logic = &mut *self.logic;
        logic.status.raise(self.cx, &mut logic.logbook, diagnosis)
    }

    /// Ends the active diagnosis that has this one's code, if there is one.
    pub fn clear(&mut self, diagnosis: Diagnosis) {
        let Logic {
            status, logbook, ..
        } = self.logic;
        status.clear(self.cx, logbook, diagnosis.code());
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

#[cfg(feature = "defmt")]
impl<D: Family, H: defmt::Format> defmt::Format for Burkert<'_, D, H> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{}: {}", self.cx, self.logic);
    }
}
