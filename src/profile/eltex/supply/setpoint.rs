//! The voltage set point, which is there twice: in volts, and in percent of its range.

use core::num::NonZeroU32;

use super::SupplyKeys;
use crate::profile::division::divide_word;
use crate::profile::eltex::device::check_limits;
use crate::{AbortCode, Context, Write};

const HUNDRED: NonZeroU32 = NonZeroU32::new(100).unwrap();

/// The voltages that a power supply can be set to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct VoltageRange {
    min_v: u16,
    pub(super) max_v: u16,
}

impl VoltageRange {
    pub(in crate::profile::eltex) const DEFAULT: Self = Self::new(3500, 5000);

    /// A minimum above the maximum is lowered to it, as the maximum protects the load.
    pub const fn new(min_v: u16, max_v: u16) -> Self {
        let min_v = if min_v < max_v { min_v } else { max_v };
        Self { min_v, max_v }
    }

    fn span_v(self) -> u32 {
        self.max_v.saturating_sub(self.min_v).into()
    }

    fn voltage_at(self, percent: u8) -> u16 {
        let (above_v, _) = divide_word(self.span_v() * u32::from(percent.min(100)) + 50, HUNDRED);
        self.min_v.saturating_add(above_v as u16)
    }

    fn percent_of(self, voltage_v: u16) -> u8 {
        let above_v = u32::from(voltage_v.saturating_sub(self.min_v));
        NonZeroU32::new(self.span_v()).map_or(100, |span_v| {
            divide_word(above_v * 100 + span_v.get() / 2, span_v).0 as u8
        })
    }
}

#[derive(Clone, Debug)]
pub struct Setpoint {
    pub range: VoltageRange,
    /// The percentage when the two last agreed. `None` once the bus has written it, even unchanged.
    agreed_percent: Option<u8>,
}

impl Setpoint {
    pub const fn new(range: VoltageRange) -> Self {
        Self {
            range,
            agreed_percent: None,
        }
    }

    pub fn set_default<D: SupplyKeys>(&self, cx: &mut Context<D>) {
        cx.set(D::VOLTAGE_SETPOINT_V, self.range.max_v);
    }

    pub fn check_write<D: SupplyKeys>(&self, write: &Write<'_>) -> Result<(), AbortCode> {
        let VoltageRange { min_v, max_v } = self.range;
        let voltage_v = write.value(D::VOLTAGE_SETPOINT_V);
        check_limits(voltage_v.map(i32::from), min_v.into(), max_v.into())
    }

    /// Of two loaded values the voltage counts, as it is the finer one.
    pub fn restart<D: SupplyKeys>(&mut self, cx: &Context<D>) {
        self.agreed_percent = Some(cx.get(D::VOLTAGE_SETPOINT_PERCENT));
    }

    pub fn on_write<D: SupplyKeys>(&mut self, write: &Write<'_>) {
        if write.address() == D::VOLTAGE_SETPOINT_PERCENT {
            self.agreed_percent = None;
        }
    }

    /// Has the one that was not set follow the one that was.
    pub fn reconcile<D: SupplyKeys>(&mut self, cx: &mut Context<D>) {
        let (range, percent) = (self.range, cx.get(D::VOLTAGE_SETPOINT_PERCENT));
        let mut voltage_v = range.voltage_at(percent);
        if self.agreed_percent == Some(percent) && voltage_v != cx.get(D::VOLTAGE_SETPOINT_V) {
            voltage_v = (cx.get(D::VOLTAGE_SETPOINT_V).max(range.min_v)).min(range.max_v);
            cx.set_clamped(D::VOLTAGE_SETPOINT_PERCENT, range.percent_of(voltage_v));
        }
        cx.set(D::VOLTAGE_SETPOINT_V, voltage_v);
        self.restart(cx);
    }
}
