//! The firmware's side of a GEL encoder.

use super::logic::sealed::Part;
use super::{Fault, Gel235, Logic, Model, StatusLed, Switches};
use crate::profile::encoder::{self, Alarms, Warnings};
use crate::service::TooManyErrors;
use crate::{Context, Hooks, Includes, Instant, Node, Storage};

/// A short-lived view of a node, through which firmware gives the sensor's reading and its faults.
///
/// Each model's `of` makes one, as [`Gel235::of`] does.
#[derive(Debug)]
pub struct Firmware<'a, D: Model> {
    logic: &'a mut Logic<D>,
    cx: &'a mut Context<D>,
}

impl<'a, D, H, S> From<&'a mut Node<D, H, S>> for Firmware<'a, D>
where
    D: Model,
    H: Hooks<D> + Includes<Logic<D>>,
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
impl<D: Model> defmt::Format for Firmware<'_, D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{}: {}", self.cx, self.logic);
    }
}

impl<D: Model> Firmware<'_, D> {
    /// Takes the sensor's reading, which rises clockwise, and the time at which it was read.
    ///
    /// Call it every millisecond or so. The shaft must move less than half the sensor's whole range
    /// between two readings.
    pub fn measure(&mut self, raw: u32, now: Instant) {
        self.logic.encoder.measure(self.cx, raw);
        self.logic.part.measure(self.cx, &self.logic.encoder, now);
    }

    /// Makes these the active alarms of 6503h.
    ///
    /// # Errors
    /// Only if the firmware has more than five errors of its own raised.
    pub fn set_alarms(&mut self, alarms: Alarms) -> Result<(), TooManyErrors> {
        self.logic.encoder.set_alarms(self.cx, alarms)
    }

    /// Makes these the active warnings of 6505h.
    pub fn set_warnings(&mut self, warnings: Warnings) {
        self.logic.encoder.set_warnings(self.cx, warnings);
    }

    /// Begins or ends a fault. Its beginning goes into 2020h. A repeated call changes nothing.
    ///
    /// # Errors
    /// As for [`set_alarms`](Self::set_alarms).
    pub fn set_fault(&mut self, fault: Fault, is_active: bool) -> Result<(), TooManyErrors> {
        self.logic.faults.set(self.cx, fault, is_active)
    }

    /// What the status LED has to show.
    pub fn status_led(&self) -> StatusLed {
        let faults = self.logic.faults;
        if faults.has_link_fault() {
            StatusLed::LinkError
        } else if !faults.is_empty() || !self.cx.get(D::ALARMS).is_empty() {
            StatusLed::DeviceError
        } else if self.cx.listening_at().is_some() {
            StatusLed::SearchingBitRate
        } else {
            StatusLed::PowerOk
        }
    }

    /// The CiA 406 layer, for the raw position and the travel.
    pub fn encoder(&self) -> &encoder::Logic {
        &self.logic.encoder
    }
}

impl Firmware<'_, Gel235> {
    /// Reports that the rotary switches were turned. The next reset reads them.
    pub fn set_switches(&mut self, switches: Switches) {
        self.logic.switches = Some(switches);
    }
}
