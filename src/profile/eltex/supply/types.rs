//! The values that both power supplies have.

use crate::dictionary::Value;
use crate::profile::eltex::Status;
use crate::profile::eltex::remote::words;
use crate::{value_enum, value_flags};

value_enum! {
    /// How a power supply discharges.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum DischargeMode: u8 {
        /// With no high voltage, even if it is released.
        Passive = 0,
        /// With high voltage.
        Active = 1,
    }
}

value_enum! {
    /// The pollution monitoring.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum Monitoring: u8 {
        /// Pollution is not judged.
        Off = 0,
        /// The power at the reference point is compared with the nominal power.
        On = 1,
        /// The next power at the reference point becomes the nominal power, and this becomes `On`.
        Calibrate = 2,
    }
}

value_enum! {
    /// A setting that is a byte on the bus, and 0 or 1.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    pub enum Switch: u8 {
        /// 0.
        Off = 0,
        /// 1.
        On = 1,
    }
}

/// The operating state of the discharge, in 2001h.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct DischargeState(u16);

bitflags::bitflags! {
    impl DischargeState: u16 {
        /// The mode is [`DischargeMode::Active`].
        const ACTIVE = 1 << 0;
        /// The voltage limiter is at work.
        const VOLTAGE_LIMITER = 1 << 8;
    }
}
value_flags!(DischargeState: u16, Debug);

/// Who asks for a release, other than over CANopen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Operator {
    /// The keypad, which does nothing while it is locked.
    Keypad,
    /// The touch screen.
    TouchScreen,
    /// The Ethernet fieldbus. Its release runs out like one over CANopen.
    Ethernet,
}

/// A power supply's TPDO2: 6401:01 to 6401:04.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct SupplyReadings {
    /// The effective voltage.
    pub voltage_v: u16,
    /// The effective current.
    pub ac_current_ua: u16,
    /// The signed direct current.
    pub dc_current_ua: i16,
    /// The effective power, in 0.1 W.
    pub power_100mw: u16,
}

impl SupplyReadings {
    pub(in crate::profile::eltex) fn decode(data: &[u8]) -> Option<Self> {
        let [voltage_v, ac_current_ua, dc_current_ua, power_100mw] = words(data)?;
        Some(Self {
            voltage_v,
            ac_current_ua,
            dc_current_ua: dc_current_ua.cast_signed(),
            power_100mw,
        })
    }
}

/// A power supply's TPDO1: the values of 6000h, with the status `C` of each of `N` connections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct SupplyState<C, const N: usize> {
    /// The system status.
    pub status: Status,
    /// The utilisation of the discharge.
    pub load_percent: u8,
    /// `None` stands for a code that the manual does not list.
    pub connections: [Option<C>; N],
}

impl<C: Value, const N: usize> SupplyState<C, N> {
    pub(in crate::profile::eltex) fn decode(data: &[u8]) -> Option<Self> {
        let (&[status, load_percent], codes) = data.split_first_chunk()?;
        let listed = |code: u8| C::is_valid(code.into()).then(|| C::from_bits(code.into()));
        Some(Self {
            status: Status::from_bits_retain(status),
            load_percent,
            connections: codes.first_chunk()?.map(listed),
        })
    }
}
