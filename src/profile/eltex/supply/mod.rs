//! What the PRO IONIZER and the POWER IONIZER do alike.

mod reference;
mod setpoint;
mod types;

pub use reference::Schedule;
pub use setpoint::VoltageRange;
pub use types::{
    DischargeMode, DischargeState, Monitoring, Operator, SupplyReadings, SupplyState, Switch,
};

use super::objects::SharedKeys;
use super::release::{Release, Rules};
use super::{Device, Firmware, ReleaseMode, Status};
use crate::dictionary::Checked;
use crate::{Context, Key};
use reference::ReferencePoint;
use setpoint::Setpoint;

/// A shorter release timeout turns the timeout off.
const SHORTEST_TIMEOUT_MS: u16 = 500;

/// The keys that both power supplies have, though not at the same sub-indices.
pub trait SupplyKeys: SharedKeys {
    const RELEASE_MODE: Key<ReleaseMode, Self, Checked>;
    const RELEASE_TIMEOUT_MS: Key<u16, Self, Checked>;
    const KEYBOARD_LOCK: Key<Switch, Self, Checked>;
    const VOLTAGE_SETPOINT_V: Key<u16, Self>;
    const VOLTAGE_SETPOINT_PERCENT: Key<u8, Self, Checked>;
    const DISCHARGE_MODE: Key<DischargeMode, Self, Checked>;
    const DISCHARGE_STATE: Key<DischargeState, Self>;
}

/// The dictionary of an Eltex power supply. It cannot be implemented outside this crate.
pub trait Supply: Device + SupplyKeys {
    #[doc(hidden)]
    fn generator(model: &mut Self::Model) -> &mut Generator;
}

/// Makes a dictionary a [`Supply`]. Its model has a field `generator`.
macro_rules! impl_supply {
    ($name:ident) => {
        const _: () = {
            use crate::Key;
            use crate::dictionary::Checked;
            use crate::profile::eltex::ReleaseMode;
            use crate::profile::eltex::supply::{
                DischargeMode, DischargeState, Generator, Supply, SupplyKeys, Switch,
            };

            impl SupplyKeys for $name {
                const RELEASE_MODE: Key<ReleaseMode, Self, Checked> = Self::RELEASE_MODE;
                const RELEASE_TIMEOUT_MS: Key<u16, Self, Checked> = Self::RELEASE_TIMEOUT_MS;
                const KEYBOARD_LOCK: Key<Switch, Self, Checked> = Self::KEYBOARD_LOCK;
                const VOLTAGE_SETPOINT_V: Key<u16, Self> = Self::VOLTAGE_SETPOINT_V;
                const VOLTAGE_SETPOINT_PERCENT: Key<u8, Self, Checked> =
                    Self::VOLTAGE_SETPOINT_PERCENT;
                const DISCHARGE_MODE: Key<DischargeMode, Self, Checked> = Self::DISCHARGE_MODE;
                const DISCHARGE_STATE: Key<DischargeState, Self> = Self::DISCHARGE_STATE;
            }

            impl Supply for $name {
                fn generator(model: &mut Self::Model) -> &mut Generator {
                    &mut model.generator
                }
            }
        };
    };
}
pub(super) use impl_supply;

/// Declares a power supply's `Output`: the fields that both have, and then its own.
macro_rules! supply_output {
    ($($fields:tt)*) => {
        /// What the supply's hardware is to do.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[non_exhaustive]
        pub struct Output {
            /// Whether to generate the high voltage.
            pub is_high_voltage_on: bool,
            /// Whether the next three are those of the reference point, in place of the settings.
            pub is_at_reference_point: bool,
            /// The voltage to generate.
            pub voltage_v: u16,
            /// Its frequency.
            pub frequency: Frequency,
            $($fields)*
        }
    };
}
pub(super) use supply_output;

/// The state that both power supplies have.
#[derive(Clone, Debug)]
pub struct Generator {
    pub(super) setpoint: Setpoint,
    pub(super) reference: ReferencePoint,
    pub(super) has_hardware_release: bool,
    is_limiting: bool,
}

impl Generator {
    pub(super) fn new(range: VoltageRange, has_hardware_release: bool) -> Self {
        Self {
            setpoint: Setpoint::new(range),
            reference: ReferencePoint::default(),
            has_hardware_release,
            is_limiting: false,
        }
    }

    pub(super) fn monitor<D: SupplyKeys>(&mut self, cx: &mut Context<D>) -> Rules {
        self.setpoint.reconcile(cx);
        if (1..SHORTEST_TIMEOUT_MS).contains(&cx.get(D::RELEASE_TIMEOUT_MS)) {
            cx.set_clamped(D::RELEASE_TIMEOUT_MS, 0);
        }
        let mut state = DischargeState::empty();
        state.set(DischargeState::ACTIVE, is_active(cx));
        state.set(DischargeState::VOLTAGE_LIMITER, self.is_limiting);
        cx.set(D::DISCHARGE_STATE, state);
        Rules {
            mode: cx.get(D::RELEASE_MODE),
            timeout_ms: cx.get(D::RELEASE_TIMEOUT_MS),
            has_hardware_release: self.has_hardware_release,
        }
    }

    /// Runs the reference point, and returns the status bits of a power supply.
    pub(super) fn follow<D: SupplyKeys>(
        &mut self,
        cx: &mut Context<D>,
        release: &Release,
        schedule: Schedule,
    ) -> Status {
        let is_on = release.is_released() && is_active(cx);
        if !release.has_software_release() {
            self.reference.set_requested(false);
        }
        if let Some(moment) = self.reference.follow(cx.now(), is_on, schedule) {
            cx.wake_at(moment);
        }
        let mut status = Status::empty();
        status.set(Status::DISCHARGING, is_on);
        status.set(Status::SOFTWARE_RELEASE, release.has_software_release());
        status
    }

    /// The voltage to generate.
    pub(super) fn voltage_v<D: SupplyKeys>(&self, cx: &Context<D>) -> u16 {
        self.choose(cx.get(D::VOLTAGE_SETPOINT_V), self.setpoint.range.max_v)
    }

    /// A setting, or what stands in for it at the reference point.
    pub(super) fn choose<T>(&self, setting: T, at_reference_point: T) -> T {
        if self.reference.is_active() {
            at_reference_point
        } else {
            setting
        }
    }
}

fn is_active<D: SupplyKeys>(cx: &Context<D>) -> bool {
    cx.get(D::DISCHARGE_MODE) == DischargeMode::Active
}

impl<D: Supply> Firmware<'_, D> {
    /// Gives the state of the hardware release input.
    pub fn set_hardware_release(&mut self, is_set: bool) {
        D::generator(&mut self.logic.model).has_hardware_release = is_set;
        self.update();
    }

    /// Says whether the voltage limiter is at work.
    pub fn set_voltage_limiter(&mut self, is_limiting: bool) {
        D::generator(&mut self.logic.model).is_limiting = is_limiting;
        self.update();
    }

    /// Gives or withdraws the software release, and tells whether it now is as asked. It is not if
    /// 2002:02 does not allow this operator, the keypad is locked, an error is active, or the node
    /// has not been polled yet.
    pub fn request_release(&mut self, operator: Operator, is_on: bool) -> bool {
        let source = match operator {
            Operator::Keypad if self.cx.get(D::KEYBOARD_LOCK) == Switch::On => {
                self.update();
                return self.cx.get(D::STATUS).contains(Status::SOFTWARE_RELEASE) == is_on;
            }
            Operator::Keypad | Operator::TouchScreen => ReleaseMode::HMI,
            Operator::Ethernet => ReleaseMode::ETHERNET,
        };
        self.logic.request(self.cx, source, is_on)
    }
}
