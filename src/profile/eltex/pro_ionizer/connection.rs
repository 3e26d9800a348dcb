//! One of the four connections: its pollution, status and faults.

use core::num::NonZeroU32;

use super::{
    CONNECTION_ERRORS, ConnectionStatus, Load, OVERLOAD_WARNINGS, POLLUTION_WARNINGS, ProIonizer,
};
use crate::dictionary::{Checked, KeyArray};
use crate::profile::division::divide_word;
use crate::profile::eltex::faults::Faults;
use crate::profile::eltex::{Fault, Monitoring, Switch};
use crate::{Context, Key};

type Setting<T> = Key<T, ProIonizer, Checked>;

/// The entries and faults of one connection.
pub struct Wiring {
    monitoring: Setting<Monitoring>,
    nominal_mw: Setting<u16>,
    limit_a_mw: Setting<u16>,
    limit_b_mw: Setting<u16>,
    warning_level: Setting<u8>,
    status: Key<ConnectionStatus, ProIonizer>,
    power_mw: Key<u16, ProIonizer>,
    pollution: Key<u8, ProIonizer>,
    pollution_warning: Fault,
    overload_warning: Fault,
    error: Fault,
}

impl Wiring {
    /// Inlined with its users, so that the compiler knows all of each key but its place.
    #[inline(always)]
    pub fn at(position: usize) -> Option<Self> {
        macro_rules! key {
            ($keys:ident) => {
                const { KeyArray::new(&ProIonizer::$keys).unwrap() }.get(position)?
            };
        }
        Some(Self {
            monitoring: key!(POLLUTION_MONITORING),
            nominal_mw: key!(NOMINAL_POWER_MW),
            limit_a_mw: key!(POWER_LIMIT_A_MW),
            limit_b_mw: key!(POWER_LIMIT_B_MW),
            warning_level: key!(WARNING_LEVEL_PERCENT),
            status: key!(CONNECTION_STATUS),
            power_mw: key!(CONNECTION_POWER_MW),
            pollution: key!(POLLUTION_PERCENT),
            pollution_warning: *POLLUTION_WARNINGS.get(position)?,
            overload_warning: *OVERLOAD_WARNINGS.get(position)?,
            error: *CONNECTION_ERRORS.get(position)?,
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Connection {
    load: Load,
    /// The load's last power at the reference point.
    sample_mw: Option<u16>,
    pub is_polluted: bool,
}

impl Connection {
    pub fn measure(
        &mut self,
        cx: &mut Context<ProIonizer>,
        wiring: &Wiring,
        (load, power_mw): (Load, u16),
        is_sample: bool,
    ) {
        self.load = load;
        cx.set(wiring.power_mw, power_mw);
        if load == Load::None {
            self.forget_sample();
        } else if is_sample && load == Load::Connected {
            self.sample_mw = Some(power_mw);
            if self.is_calibrating(cx, wiring) {
                cx.set_clamped(wiring.nominal_mw, power_mw);
                cx.set_clamped(wiring.monitoring, Monitoring::On);
            }
        }
    }

    pub fn forget_sample(&mut self) {
        self.sample_mw = None;
    }

    /// A calibration waits until there is a bar that works.
    #[inline(always)]
    pub fn is_calibrating(&self, cx: &Context<ProIonizer>, wiring: &Wiring) -> bool {
        self.load == Load::Connected && cx.get(wiring.monitoring) == Monitoring::Calibrate
    }

    pub fn monitor(&mut self, cx: &mut Context<ProIonizer>, wiring: &Wiring, faults: &mut Faults) {
        let pollution = self.pollution_percent(cx, wiring).unwrap_or(0);
        self.is_polluted = pollution > cx.get(wiring.warning_level);
        let status = match self.load {
            Load::None => ConnectionStatus::NoLoad,
            Load::Connected if self.is_polluted => ConnectionStatus::Polluted,
            Load::Connected => ConnectionStatus::Connected,
            Load::Overloaded => ConnectionStatus::Overloaded,
            Load::Faulty => ConnectionStatus::Faulty,
        };
        cx.set(wiring.pollution, pollution);
        cx.set(wiring.status, status);
        let warns = cx.get(ProIonizer::OVERLOAD_WARNING) == Switch::On;
        faults.find(wiring.pollution_warning, self.is_polluted);
        faults.find(
            wiring.overload_warning,
            warns && self.load == Load::Overloaded,
        );
        faults.find(wiring.error, self.load == Load::Faulty);
    }

    /// How far the power has gone from the nominal one towards the limit on its side. `None` if it
    /// is not monitored or measured, or a value that it needs has not been set.
    fn pollution_percent(&self, cx: &Context<ProIonizer>, wiring: &Wiring) -> Option<u8> {
        let nominal = cx.get(wiring.nominal_mw);
        let is_monitored = nominal != 0 && cx.get(wiring.monitoring) == Monitoring::On;
        let sample = self.sample_mw.filter(|_| is_monitored)?;
        let span = if sample < nominal {
            nominal.checked_sub(cx.get(wiring.limit_a_mw))
        } else {
            cx.get(wiring.limit_b_mw).checked_sub(nominal)
        }?;
        let span = NonZeroU32::new(span.into())?;
        let (percent, _) = divide_word(u32::from(sample.abs_diff(nominal)) * 100, span);
        Some(percent.min(100) as u8)
    }
}
