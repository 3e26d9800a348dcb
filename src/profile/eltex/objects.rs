//! The objects that all three devices have.

use super::BitTiming;
use super::hours::Meter;
use crate::dictionary::{Checked, ObjectDictionary};
use crate::{Key, value_enum, value_flags};

/// The system status, 6000:01.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Status(u8);

bitflags::bitflags! {
    impl Status: u8 {
        /// The high voltage is released.
        const HIGH_VOLTAGE = 1 << 0;
        /// An error has not been cleared yet.
        const ERROR = 1 << 1;
        /// A warning has not been cleared yet.
        const WARNING = 1 << 2;
        /// A power supply is released and in its active mode.
        const DISCHARGING = 1 << 4;
        /// A power supply has its software release.
        const SOFTWARE_RELEASE = 1 << 5;
        /// A PRO IONIZER has its hardware release.
        const HARDWARE_RELEASE = 1 << 6;
    }
}
value_flags!(Status: u8, Debug);

value_enum! {
    /// What a controller writes to 6200:01.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum ReleaseCommand: u8 {
        /// Withdraws the release.
        Off = 0x00,
        /// As `On`, and asks for the reference point. Only the PRO IONIZER takes it.
        OnWithReferencePoint = 0x0A,
        /// Gives or renews the release.
        On = 0x0F,
    }
}

value_enum! {
    /// The factory's burn-in test, 2002:05.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum BurnIn: u8 {
        /// There has been none.
        NotDone = 0,
        /// The device has passed it.
        Passed = 1,
    }
}

/// Where the saved node-ID and bit timing are kept. The bus cannot see it.
pub const SAVED_ADDRESS: Key<u16> = Key::new(0x5FFF, 0);

/// The keys that the shared logic works with.
pub trait SharedKeys: ObjectDictionary + Default {
    const IDENTITY: [Key<u32, Self>; 4];
    const HEARTBEAT_TIME_MS: Key<u16, Self, Checked>;
    const TRANSFER_TIME_MS: Key<u16, Self, Checked>;
    const NODE_ID: Key<u8, Self, Checked>;
    const BIT_TIMING: Key<BitTiming, Self, Checked>;
    const CLEAR_ERROR: Key<u8, Self, Checked>;
    const CLEAR_WARNING: Key<u8, Self, Checked>;
    const STATUS: Key<Status, Self>;
    const RELEASE: Key<ReleaseCommand, Self, Checked>;
    const OPERATING_METER: Meter<Self>;
    const HIGH_VOLTAGE_METER: Meter<Self>;
    const TPDO_COUNT: u16;
}

/// Declares a device from the shared objects and its own.
macro_rules! eltex_dictionary {
    (
        $(#[$($attribute:tt)*])*
        $name:ident {
            device_type: $device_type:tt,
            device_name: $device_name:tt,
            version: ($version:tt, $version_len:tt),
            heartbeat_ms: $heartbeat_ms:tt,
            tpdos: [$(($tpdo:tt, $tpdo_index:tt, $tpdo_id:tt, $tpdo_name:tt)),*],
            high_voltage_meter: [$years:tt, $days:tt, $hours:tt, $minutes:tt],
            last_bit_timing: $last_bit_timing:tt,
            release: { highest_sub: $release_subs:tt, values: $release_values:tt },
            parameters: { $($parameters:tt)* },
            inputs: { $($inputs:tt)* },
            $($objects:tt)*
        }
    ) => {
        crate::dictionary! {
            $(#[$($attribute)*])*
            #[cfg_attr(feature = "defmt", derive(defmt::Format))]
            #[device(bare, name = $device_name, bit_rates = [10, 25, 50, 125, 250, 500, 800, 1000])]
            #[sdo(expedited)]
            #[emcy(history = 1, errors = 4, no_details)]
            #[rpdo(1, fixed)]
            $(#[tpdo($tpdo, fixed)])*
            pub struct $name {
                #[object(0x1000, ro, fixed, default = $device_type)] device_type: u32,
                #[object(0x1001, ro)] error_register: u8,
                #[object(0x1008, const, name = "Manufacturer device name", default = $device_name)]
                device_name: VisibleString,
                /// The firmware sets it once, after building the node.
                #[object(0x100A, ro, name = "Manufacturer software version", default = $version)]
                software_version: VisibleString<$version_len>,
                #[object(0x1010, rw, name = "Store parameters")] _: Array {
                    /// Any write saves the parameters.
                    #[sub(1, name = "Save all parameters", default = 1)] save_all: u32,
                },
                #[object(0x1011, rw, name = "Restore default parameters")] _: Array {
                    /// Any write gives all but the address their defaults, from the next reset on.
                    #[sub(1, name = "Restore all parameters", default = 1)] restore_all: u32,
                },
                #[object(0x1014, ro, fixed, name = "COB-ID EMCY", default = NODE_ID + 0x80)] _: u32,
                /// A multiple of 100, or 0 for no heartbeat.
                #[object(0x1017, rw, store, name = "Producer heartbeat time", range = ..=60000, default = $heartbeat_ms)]
                heartbeat_time_ms: u16,
                #[object(0x1018, ro, name = "Identity object")] identity: Record {
                    #[sub(1, name = "Vendor-ID")] vendor_id: u32,
                    #[sub(2)] product_code: u32,
                    #[sub(3, name = "Revision number")] revision: u32,
                    #[sub(4, name = "Serial number")] serial: u32,
                },
                #[object(0x1200, ro, fixed, name = "SDO server parameter")] _: Record {
                    #[sub(1, name = "COB-ID client to server", default = NODE_ID + 0x600)] _: u32,
                    #[sub(2, name = "COB-ID server to client", default = NODE_ID + 0x580)] _: u32,
                },
                #[object(0x1400, ro, fixed, name = "RPDO1 communication parameter")] _: Record {
                    #[sub(1, name = "COB-ID", default = NODE_ID + 0x200)] _: u32,
                    #[sub(2, name = "Transmission type", default = 255)] _: u8,
                },
                $(#[object($tpdo_index, ro, fixed, name = $tpdo_name)] _: Record {
                    #[sub(1, name = "COB-ID", default = NODE_ID + $tpdo_id)] _: u32,
                    #[sub(2, name = "Transmission type", default = 255)] _: u8,
                },)*
                #[object(0x2000, ro, retain, name = "Hour meters")] _: Record {
                    #[sub(1)] operating_years: u8,
                    #[sub(2)] operating_days: u16,
                    #[sub(3)] operating_hours: u8,
                    #[sub(4)] operating_minutes: u8,
                    #[sub($years)] high_voltage_years: u8,
                    #[sub($days)] high_voltage_days: u16,
                    #[sub($hours)] high_voltage_hours: u8,
                    #[sub($minutes)] high_voltage_minutes: u8,
                },
                #[object(0x2002, rw, store, name = "Parameters")] _: Record {
                    /// The period of the TPDOs.
                    #[sub(1, range = 100..=60000, default = 500, name = "Transfer time (ms)")]
                    transfer_time_ms: u16,
                    /// The firmware sets it.
                    #[sub(5, ro, name = "Burn-in test")] burn_in: crate::profile::eltex::BurnIn as u8,
                    /// Takes effect after a save and a reset.
                    #[sub(6, rw, name = "Node-ID", range = 1..=127, default = NODE_ID)] node_id: u8,
                    /// Takes effect after a save and a reset.
                    #[sub(7, rw, range = 0..=$last_bit_timing, default = 4)]
                    bit_timing: crate::profile::eltex::BitTiming as u8,
                    $($parameters)*
                },
                #[object(0x2003, wo, highest_sub = 5, name = "Clear error or warning")] _: Record {
                    /// Clears the error with this number, if its cause has gone.
                    #[sub(1, range = 1..=0x50, default = 1)] clear_error: u8,
                    /// Clears the warning with this number, if its cause has gone.
                    #[sub(2, range = 1..=0x60, default = 1)] clear_warning: u8,
                },
                #[object(0x5FFF, ro, retain, unlisted, name = "Saved address")] _: u16,
                #[object(0x6000, ro, name = "Read input 8 bit")] _: Array {
                    #[sub(1, tpdo = 1, name = "System status")] status: crate::profile::eltex::Status as u8,
                    $($inputs)*
                },
                #[object(0x6200, wo, highest_sub = $release_subs, name = "Write output 8 bit")] _: Array {
                    /// Gives, renews or withdraws the release of the high voltage.
                    #[sub(1, rpdo = 1, name = "High voltage release", values = $release_values)]
                    release: crate::profile::eltex::ReleaseCommand as u8,
                },
                $($objects)*
            }
        }

        const _: () = {
            use crate::Key;
            use crate::dictionary::Checked;
            use crate::profile::eltex::hours::Meter;
            use crate::profile::eltex::objects::SharedKeys;
            use crate::profile::eltex::{BitTiming, ReleaseCommand, Status};

            impl SharedKeys for $name {
                const IDENTITY: [Key<u32, Self>; 4] = [
                    Self::IDENTITY_VENDOR_ID,
                    Self::IDENTITY_PRODUCT_CODE,
                    Self::IDENTITY_REVISION,
                    Self::IDENTITY_SERIAL,
                ];
                const HEARTBEAT_TIME_MS: Key<u16, Self, Checked> = Self::HEARTBEAT_TIME_MS;
                const TRANSFER_TIME_MS: Key<u16, Self, Checked> = Self::TRANSFER_TIME_MS;
                const NODE_ID: Key<u8, Self, Checked> = Self::NODE_ID;
                const BIT_TIMING: Key<BitTiming, Self, Checked> = Self::BIT_TIMING;
                const CLEAR_ERROR: Key<u8, Self, Checked> = Self::CLEAR_ERROR;
                const CLEAR_WARNING: Key<u8, Self, Checked> = Self::CLEAR_WARNING;
                const STATUS: Key<Status, Self> = Self::STATUS;
                const RELEASE: Key<ReleaseCommand, Self, Checked> = Self::RELEASE;
                const OPERATING_METER: Meter<Self> = Meter {
                    years: Self::OPERATING_YEARS,
                    days: Self::OPERATING_DAYS,
                    hours: Self::OPERATING_HOURS,
                    minutes: Self::OPERATING_MINUTES,
                };
                const HIGH_VOLTAGE_METER: Meter<Self> = Meter {
                    years: Self::HIGH_VOLTAGE_YEARS,
                    days: Self::HIGH_VOLTAGE_DAYS,
                    hours: Self::HIGH_VOLTAGE_HOURS,
                    minutes: Self::HIGH_VOLTAGE_MINUTES,
                };
                const TPDO_COUNT: u16 = [$($tpdo),*].len() as u16;
            }
        };
    };
}
pub(super) use eltex_dictionary;
