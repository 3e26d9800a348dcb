//! [eltex]: crate::profile::eltex
//! [power]: crate::profile::eltex::power_ionizer
//! [pro]: crate::profile::eltex::pro_ionizer
//!
#![doc = include_str!("../../../../docs/eltex-sds.md")]

mod objects;
mod remote;

pub use objects::Sds;
pub use remote::{Message, Readings, State};

use core::num::NonZeroU32;

use super::device::{Model, check_limits, impl_device, is_output_on};
use super::faults::Faults;
use super::release::Rules;
use super::{Fault, Firmware, ReleaseMode, Severity, Status};
use crate::profile::division::divide_word;
use crate::{AbortCode, Context, Identity, Write};

/// A release lasts this long unless it is renewed.
pub const RELEASE_TIMEOUT_MS: u16 = 10_000;

/// Raised at 80 % of the pollution factor. The number is this profile's own.
pub const POLLUTION_WARNING: Fault = Fault::series::<1>(Severity::Warning, 1)[0];

/// Raised at 100 % of the pollution factor. The number is this profile's own.
pub const POLLUTION_ERROR: Fault = Fault::series::<1>(Severity::Error, 1)[0];

/// Which bar it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Variant {
    /// The SDS/N, for 10 to 15 cm.
    N,
    /// The SDS/E, for 15 to 30 cm.
    E,
}

impl Variant {
    const fn distances_cm(self) -> (u8, u8) {
        match self {
            Self::N => (10, 15),
            Self::E => (15, 30),
        }
    }

    const fn frequency_hz(self) -> u8 {
        match self {
            Self::N => 48,
            Self::E => 40,
        }
    }
}

/// What sets one bar apart from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// 1018h.
    pub identity: Identity,
    /// Which bar it is.
    pub variant: Variant,
    /// The balance that this bar was trimmed to, which is the default of 2002:04. It is kept
    /// within 35 to 65.
    pub factory_balance_percent: u8,
}

impl Config {
    /// An SDS/N with a factory balance of 50.
    pub const fn new(identity: Identity) -> Self {
        Self {
            identity,
            variant: Variant::N,
            factory_balance_percent: 50,
        }
    }
}

/// What the bar's hardware is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Output {
    /// Whether to generate the high voltage.
    pub is_high_voltage_on: bool,
    /// The positive voltage's share of both voltages.
    pub balance_percent: u8,
    /// The working distance.
    pub distance_cm: u8,
    /// The pulse frequency.
    pub frequency_hz: u8,
}

impl_device!(Sds, sealed::Bar);

impl Firmware<'_, Sds> {
    /// Gives the pollution between the rows of tips, on the scale of the pollution factor: 0 for a
    /// clean bar, and 100 for the most that any factor allows.
    pub fn measure_pollution(&mut self, pollution: u8) {
        self.logic.model.pollution = pollution.into();
        self.update();
    }
}

mod sealed {
    #[derive(Debug)]
    pub struct Bar {
        pub(super) variant: super::Variant,
        pub(super) factory_balance_percent: u8,
        pub(super) pollution: u16,
    }
}

impl sealed::Bar {
    const fn new(config: &Config) -> Self {
        Self {
            variant: config.variant,
            factory_balance_percent: config.factory_balance_percent,
            pollution: 0,
        }
    }
}

impl Model<Sds> for sealed::Bar {
    type Output = Output;

    const OUTPUT_BIT: Status = Status::HIGH_VOLTAGE;

    fn set_defaults(&self, cx: &mut Context<Sds>) {
        cx.set_clamped(Sds::BALANCE_SETTING_PERCENT, self.factory_balance_percent);
        cx.set_clamped(Sds::FREQUENCY_SETTING_HZ, self.variant.frequency_hz());
    }

    fn check_write(&self, _: &Context<Sds>, write: &Write<'_>) -> Result<(), AbortCode> {
        let (low, high) = self.variant.distances_cm();
        let distance = write.value(Sds::DISTANCE_SETTING_CM);
        check_limits(distance.map(i32::from), low.into(), high.into())
    }

    fn monitor(&mut self, cx: &mut Context<Sds>, faults: &mut Faults) -> Rules {
        let (low, high) = self.variant.distances_cm();
        let setting = cx.get(Sds::DISTANCE_SETTING_CM);
        let distance = setting.max(low).min(high);
        if distance != setting {
            cx.set_clamped(Sds::DISTANCE_SETTING_CM, distance);
        }
        cx.set(Sds::DISTANCE_CM, distance);

        let positive = u32::from(cx.get(Sds::POSITIVE_VOLTAGE_V));
        let both = positive + u32::from(cx.get(Sds::NEGATIVE_VOLTAGE_V));
        let balance = match NonZeroU32::new(both) {
            None => cx.get(Sds::BALANCE_SETTING_PERCENT),
            Some(both) => divide_word(positive * 100 + both.get() / 2, both).0 as u8,
        };
        cx.set(Sds::BALANCE_PERCENT, balance);

        let factor =
            NonZeroU32::new(cx.get(Sds::POLLUTION_FACTOR).into()).unwrap_or(NonZeroU32::MIN);
        let (pollution, _) = divide_word(u32::from(self.pollution) * 100, factor);
        cx.set(Sds::POLLUTION_PERCENT, pollution.min(255) as u8);
        faults.find(POLLUTION_WARNING, pollution >= 80);
        faults.find(POLLUTION_ERROR, pollution >= 100);

        Rules {
            mode: ReleaseMode::CANOPEN,
            timeout_ms: RELEASE_TIMEOUT_MS,
            has_hardware_release: false,
        }
    }

    fn output(&self, cx: &Context<Sds>) -> Output {
        Output {
            is_high_voltage_on: is_output_on(cx),
            balance_percent: cx.get(Sds::BALANCE_SETTING_PERCENT),
            distance_cm: cx.get(Sds::DISTANCE_SETTING_CM),
            frequency_hz: cx.get(Sds::FREQUENCY_SETTING_HZ),
        }
    }
}
