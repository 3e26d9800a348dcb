//! The objects that every device of the family has.

use super::{Baudrate, Call, Colour, LedMode, Namur, OperationStatus, ResetRequest};
use crate::dictionary::{Checked, VisibleString};
use crate::{Key, ObjectDictionary};

/// A dictionary that [`burkert_dictionary!`](crate::burkert_dictionary) has declared.
///
/// Only that macro implements it.
pub trait Family: ObjectDictionary + Sized {
    #[doc(hidden)]
    const KEYS: Keys<Self>;
}

/// The entries that the logic works with. Not part of the API.
///
/// Take one that is needed in memory in a `const` block, or all of them are linked.
#[doc(hidden)]
#[derive(Debug)]
pub struct Keys<D> {
    pub device_name: Key<VisibleString, D>,
    pub serial: Key<u32, D>,
    pub product_code: Key<u32, D>,
    pub baudrate: Key<Baudrate, D>,
    pub address: Key<u8, D, Checked>,
    pub reset: Key<ResetRequest, D>,
    pub rx_errors: Key<u8, D>,
    pub max_rx_errors: Key<u8, D>,
    pub tx_errors: Key<u8, D>,
    pub max_tx_errors: Key<u8, D>,
    pub operation_status: Key<OperationStatus, D>,
    pub location: Key<VisibleString, D>,
    pub description: Key<VisibleString, D>,
    pub displayed_name: Key<VisibleString, D>,
    pub static_node_id: Key<u8, D, Checked>,
    pub namur: Key<Namur, D>,
    pub temperature_k: Key<f32, D>,
    pub max_temperature_k: Key<u16, D>,
    pub min_temperature_k: Key<u16, D>,
    pub supply_v: Key<f32, D>,
    pub max_supply_v: Key<f32, D>,
    pub min_supply_v: Key<f32, D>,
    pub current_a: Key<f32, D>,
    pub max_current_a: Key<f32, D>,
    pub min_current_a: Key<f32, D>,
    pub operating_time_s: Key<u32, D>,
    pub time_since_boot_s: Key<u32, D>,
    pub boot_count: Key<u32, D>,
    pub voltage_drops: Key<u32, D>,
    pub locating: Key<Call, D>,
    pub maintenance: Key<Call, D>,
    pub led_mode: Key<LedMode, D>,
    pub closed_colour: Key<Colour, D>,
    pub between_colour: Key<Colour, D>,
    pub open_colour: Key<Colour, D>,
    pub fixed_colour: Key<Colour, D>,
}

/// Whether these are at most 64 indices that count up from `first`. Not part of the API.
#[doc(hidden)]
pub const fn __are_consecutive(mut indices: &[u16], first: u16) -> bool {
    let mut position = 0;
    while let [index, rest @ ..] = indices {
        if position == 64 || index.wrapping_sub(first) != position {
            return false;
        }
        (indices, position) = (rest, position + 1);
    }
    true
}

/// Declares the dictionary of a device of the [Bürkert family](crate::profile::burkert).
///
/// The struct takes the attributes of [`dictionary!`](crate::dictionary!), for its name, versions,
/// PDOs and SDO channels. Its body has up to three parts, in this order:
///
/// | Part | Holds |
/// |---|---|
/// | `sensors` | Up to 64 of `#[sensor(0x2500, precision = 0.1)] flow: f32`, counting up from 2500h |
/// | `controls` | Up to 64 of `#[control(0x2540, precision = 0.1)] demand: f32`, from 2540h |
/// | `objects` | Any further objects, as in `dictionary!` |
///
/// After `precision` may come, in this order: `tpdo = 1` (for a control, `rpdo = 1`), `default`,
/// `range` and `name`. A value called `flow` has the keys `FLOW_VALUE` and `FLOW_PRECISION`.
///
/// A gap in the indices does not compile:
///
/// ```compile_fail,E0080
/// canopen_device::burkert_dictionary! {
///     struct Meter {
///         sensors { #[sensor(0x2501, precision = 0.1)] flow: f32 }
///     }
/// }
/// ```
#[macro_export]
macro_rules! burkert_dictionary {
    (
        $(#[$($attribute:tt)*])*
        $visibility:vis struct $name:ident {
            $(sensors {$(
                $(#[doc = $sensor_doc:literal])*
                #[sensor(
                    $sensor_index:literal, precision = $sensor_precision:expr
                    $(, tpdo = $tpdo:literal)? $(, default = $sensor_default:expr)?
                    $(, range = $sensor_range:expr)? $(, name = $sensor_name:literal)?
                )]
                $sensor:ident: $sensor_type:ident $(as $sensor_raw:ident)?
            ),* $(,)?})?
            $(controls {$(
                $(#[doc = $control_doc:literal])*
                #[control(
                    $control_index:literal, precision = $control_precision:expr
                    $(, rpdo = $rpdo:literal)? $(, default = $control_default:expr)?
                    $(, range = $control_range:expr)? $(, name = $control_name:literal)?
                )]
                $control:ident: $control_type:ident $(as $control_raw:ident)?
            ),* $(,)?})?
            $(objects {$($objects:tt)*})?
        }
    ) => {
        $crate::dictionary! {
            #[device(name = stringify!($name), hardware_version = "1.0", software_version = "1.0")]
            #[device(bit_rates = [10, 20, 50, 125, 250, 500, 1000], lss_unconfigure = false)]
            #[heartbeat(period_ms = 500, consumers = 127)]
            #[guarding]
            #[emcy(history = 10)]
            #[sync(producer)]
            #[storage]
            #[rpdo(all, transmission_type = 254)]
            #[tpdo(all, transmission_type = 254, inhibit_100us = 5000, event_timer_ms = 1000)]
            #[tpdo(all, compatibility_entry)]
            $(#[$($attribute)*])*
            $visibility struct $name {
                #[object(0x1014, ro, fixed, name = "COB-ID EMCY", default = NODE_ID + 0x80)] emcy_cob_id: u32,
                #[object(0x1200, ro, fixed, name = "SDO server parameter")] sdo_server: Record {
                    #[sub(1, name = "COB-ID client to server", default = NODE_ID + 0x600)] request_cob_id: u32,
                    #[sub(2, name = "COB-ID server to client", default = NODE_ID + 0x580)] response_cob_id: u32,
                    #[sub(3, rw, store, name = "Node-ID of the SDO client")] node_id: u8,
                },
                #[object(0x1280, rw, store, name = "SDO client parameter 1")] sdo_client1: Record {
                    #[sub(1, name = "COB-ID client to server", default = NODE_ID + 0x600)] request_cob_id: u32,
                    #[sub(2, name = "COB-ID server to client", default = NODE_ID + 0x580)] response_cob_id: u32,
                    #[sub(3, name = "Node-ID of the SDO server")] node_id: u8,
                },
                #[object(0x2000, ro, name = "Device description")] description: Record {
                    /// The device's name. It starts as a copy of 1008h.
                    #[sub(1)] device_name: VisibleString<64>,
                    /// The number by which the device is ordered.
                    #[sub(2)] ident_number: u32,
                    /// When the device was made.
                    #[sub(3)] manufacture_date: VisibleString<24>,
                    /// The number that identifies its software.
                    #[sub(4)] software_ident_number: u32,
                    /// The software's version.
                    #[sub(5)] software_version: u32,
                    /// The hardware's version.
                    #[sub(6)] hardware_version: u32,
                    /// The serial number. It starts as in 1018h.
                    #[sub(7)] serial_number: u32,
                    /// The product code. It starts as in 1018h.
                    #[sub(8)] product_code: u32,
                    /// The product group.
                    #[sub(9)] product_group: u8,
                },
                #[object(0x2001, ro, name = "Device communication")] communication: Record {
                    /// The bit rate from the next reset on.
                    #[sub(1, rw, autosave, keep, default = 2)] baudrate: $crate::profile::burkert::Baudrate as u8,
                    /// The node-ID from the next reset on, unless there is a static one.
                    #[sub(2, rw, autosave, keep, default = NODE_ID, range = 1..=127)] address: u8,
                    /// CANopen or büS.
                    #[sub(3, rw, autosave, keep)] bus_mode: $crate::profile::burkert::BusMode as u8,
                    /// Resets the device once it has replied.
                    #[sub(4, rw)] reset: $crate::profile::burkert::ResetRequest as u8,
                    /// The version of büS.
                    #[sub(5)] bues_version: u32,
                    /// The CAN controller's receive error counter.
                    #[sub(6)] rx_errors: u8,
                    /// Its highest value since a device reset, or since this was written.
                    #[sub(7, rw)] max_rx_errors: u8,
                    /// The CAN controller's transmit error counter.
                    #[sub(8)] tx_errors: u8,
                    /// Its highest value since a device reset, or since this was written.
                    #[sub(9, rw)] max_tx_errors: u8,
                    /// The NMT state.
                    #[sub(0x0A, default = 127)] operation_status: $crate::profile::burkert::OperationStatus as u8,
                    /// Whether the device terminates the bus.
                    #[sub(0x0B)] terminator: $crate::profile::burkert::Terminator as u8,
                    /// The version of the EDS: `0x32` is 3.2.
                    #[sub(0x0D, name = "EDS version", default = 0x10)] eds_version: u8,
                },
                #[object(0x2002, rw, autosave, name = "User configuration")] user: Record {
                    /// Where the device is installed.
                    #[sub(2)] location: VisibleString<64>,
                    /// What it is used for.
                    #[sub(3)] description: VisibleString<64>,
                    /// What a display calls it.
                    #[sub(4)] displayed_name: VisibleString<64>,
                    /// Unless 0, the node-ID from the next reset on.
                    #[sub(5, rw, autosave, keep, name = "Static node-ID", range = ..=127)] static_node_id: u8,
                },
                #[object(0x2003, ro, name = "Error management")] errors: Record {
                    /// The latest events, as XML.
                    #[sub(4)] logbook: Domain,
                },
                #[object(0x2004, ro, name = "Device status")] status: Record {
                    /// The status with the highest priority.
                    #[sub(1, ro, tpdo, computed, name = "NAMUR NE 107 status")] namur: $crate::profile::burkert::Namur as u8,
                    /// The device's temperature.
                    #[sub(2, name = "Temperature in K")] temperature_k: f32,
                    /// The supply voltage.
                    #[sub(3, name = "Supply voltage in V")] supply_v: f32,
                    /// How long the device has run in all.
                    #[sub(4, ro, retain, name = "Operating time in s")] operating_time_s: u32,
                    /// The highest temperature ever.
                    #[sub(5, ro, retain, name = "Maximum temperature in K")] max_temperature_k: u16,
                    /// The lowest temperature ever.
                    #[sub(6, ro, retain, name = "Minimum temperature in K", default = 1000)] min_temperature_k: u16,
                    /// The highest supply voltage since the last boot.
                    #[sub(7, name = "Maximum supply voltage in V")] max_supply_v: f32,
                    /// The lowest supply voltage since the last boot.
                    #[sub(8, name = "Minimum supply voltage in V", default = 1000)] min_supply_v: f32,
                    /// The current that the device draws.
                    #[sub(0x0A, name = "Current in A")] current_a: f32,
                    /// The highest current ever.
                    #[sub(0x0B, ro, retain, name = "Maximum current in A")] max_current_a: f32,
                    /// The lowest current ever.
                    #[sub(0x0C, ro, retain, name = "Minimum current in A", default = 1000)] min_current_a: f32,
                    /// How often the device has been powered up or given a device reset.
                    #[sub(0x0D, ro, retain)] boot_count: u32,
                    /// The state of the removable memory.
                    #[sub(0x0E, rw)] transfer_memory: $crate::profile::burkert::TransferMemory as u8,
                    /// The battery's voltage.
                    #[sub(0x10, name = "Battery voltage in V")] battery_v: f32,
                    /// How often the supply has dropped since the last boot.
                    #[sub(0x11)] voltage_drops: u32,
                    /// How long the device has run since the last boot.
                    #[sub(0x12, name = "Time since boot in s")] time_since_boot_s: u32,
                    /// The actuator's supply voltage.
                    #[sub(0x13, name = "Actuator supply voltage in V")] actuator_supply_v: f32,
                },
                #[object(0x2101, rw, name = "Locating function")] locating: Record {
                    /// Flashes the LED for 10 s. Cancel it before starting it again.
                    #[sub(1)] call: $crate::profile::burkert::Call as u8,
                },
                #[object(0x210A, rw, name = "Maintenance function")] maintenance: Record {
                    /// While started, the status is at least "maintenance required".
                    #[sub(1)] call: $crate::profile::burkert::Call as u8,
                },
                /// What the LED shows.
                #[object(0x2120, rw, autosave, name = "LED mode")] led_mode: $crate::profile::burkert::LedMode as u32,
                #[object(0x2121, rw, autosave, name = "Valve mode colours")] valve_colour: Record {
                    /// The LED's colour in the valve modes, when the valve is closed.
                    #[sub(1, default = 0x1000_0002)] closed: $crate::profile::burkert::Colour as u32,
                    /// Its colour when the valve is partly open.
                    #[sub(2, default = 0x1000_0000)] between: $crate::profile::burkert::Colour as u32,
                    /// Its colour when the valve is open.
                    #[sub(3, default = 0x1000_0004)] open: $crate::profile::burkert::Colour as u32,
                },
                /// The LED's colour in the fixed mode.
                #[object(0x2122, rw, autosave, name = "LED fixed colour", default = 0x1000_0001)] led_colour: $crate::profile::burkert::Colour as u32,
                $($(
                    #[object($sensor_index $(, name = $sensor_name)?)] $sensor: Record {
                        $(#[doc = $sensor_doc])*
                        #[sub(1, rw, tpdo $(= $tpdo)? $(, default = $sensor_default)? $(, range = $sensor_range)? $(, name = $sensor_name)?)]
                        value: $sensor_type $(as $sensor_raw)?,
                        #[sub(6, ro, fixed, default = $sensor_precision)] precision: f32,
                    },
                )*)?
                $($(
                    #[object($control_index $(, name = $control_name)?)] $control: Record {
                        $(#[doc = $control_doc])*
                        #[sub(1, rw, rpdo $(= $rpdo)? $(, default = $control_default)? $(, range = $control_range)? $(, name = $control_name)?)]
                        value: $control_type $(as $control_raw)?,
                        #[sub(6, ro, fixed, default = $control_precision)] precision: f32,
                    },
                )*)?
                $($($objects)*)?
            }
        }

        const _: () = {
            assert!(
                $crate::profile::burkert::__are_consecutive(&[$($($sensor_index),*)?], 0x2500),
                "sensor values count up from 0x2500, to 0x253F at most"
            );
            assert!(
                $crate::profile::burkert::__are_consecutive(&[$($($control_index),*)?], 0x2540),
                "control values count up from 0x2540, to 0x257F at most"
            );

            #[allow(dead_code)]
            impl $name {
                /// Starts building the device, with `node_id` and 500 kbit/s as its factory settings.
                pub fn builder(
                    node_id: $crate::NodeId,
                    config: $crate::profile::burkert::Config,
                ) -> $crate::NodeBuilder<Self, $crate::profile::burkert::Logic> {
                    $crate::profile::burkert::Logic::__builder(Self, node_id, config)
                }

                /// The firmware's side of the device.
                #[inline]
                pub fn of<H, S>(node: &mut $crate::Node<Self, H, S>) -> $crate::profile::burkert::Firmware<'_, Self>
                where
                    H: $crate::Hooks<Self> + $crate::Includes<$crate::profile::burkert::Logic>,
                    S: $crate::Storage,
                {
                    node.into()
                }
            }

            impl $crate::profile::burkert::Family for $name {
                const KEYS: $crate::profile::burkert::__Keys<Self> = $crate::profile::burkert::__Keys {
                    device_name: Self::DESCRIPTION_DEVICE_NAME,
                    serial: Self::DESCRIPTION_SERIAL_NUMBER,
                    product_code: Self::DESCRIPTION_PRODUCT_CODE,
                    baudrate: Self::COMMUNICATION_BAUDRATE,
                    address: Self::COMMUNICATION_ADDRESS,
                    reset: Self::COMMUNICATION_RESET,
                    rx_errors: Self::COMMUNICATION_RX_ERRORS,
                    max_rx_errors: Self::COMMUNICATION_MAX_RX_ERRORS,
                    tx_errors: Self::COMMUNICATION_TX_ERRORS,
                    max_tx_errors: Self::COMMUNICATION_MAX_TX_ERRORS,
                    operation_status: Self::COMMUNICATION_OPERATION_STATUS,
                    location: Self::USER_LOCATION,
                    description: Self::USER_DESCRIPTION,
                    displayed_name: Self::USER_DISPLAYED_NAME,
                    static_node_id: Self::USER_STATIC_NODE_ID,
                    namur: Self::STATUS_NAMUR,
                    temperature_k: Self::STATUS_TEMPERATURE_K,
                    max_temperature_k: Self::STATUS_MAX_TEMPERATURE_K,
                    min_temperature_k: Self::STATUS_MIN_TEMPERATURE_K,
                    supply_v: Self::STATUS_SUPPLY_V,
                    max_supply_v: Self::STATUS_MAX_SUPPLY_V,
                    min_supply_v: Self::STATUS_MIN_SUPPLY_V,
                    current_a: Self::STATUS_CURRENT_A,
                    max_current_a: Self::STATUS_MAX_CURRENT_A,
                    min_current_a: Self::STATUS_MIN_CURRENT_A,
                    operating_time_s: Self::STATUS_OPERATING_TIME_S,
                    time_since_boot_s: Self::STATUS_TIME_SINCE_BOOT_S,
                    boot_count: Self::STATUS_BOOT_COUNT,
                    voltage_drops: Self::STATUS_VOLTAGE_DROPS,
                    locating: Self::LOCATING_CALL,
                    maintenance: Self::MAINTENANCE_CALL,
                    led_mode: Self::LED_MODE,
                    closed_colour: Self::VALVE_COLOUR_CLOSED,
                    between_colour: Self::VALVE_COLOUR_BETWEEN,
                    open_colour: Self::VALVE_COLOUR_OPEN,
                    fixed_colour: Self::LED_COLOUR,
                };
            }
        };
    };
}
