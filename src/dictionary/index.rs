//! The indices at which the services look for their objects.

pub const ERROR_REGISTER: u16 = 0x1001;
pub const ERROR_HISTORY: u16 = 0x1003;
pub const SYNC_COB_ID: u16 = 0x1005;
pub const SYNC_PERIOD: u16 = 0x1006;
pub const SYNC_WINDOW: u16 = 0x1007;
pub const GUARD_TIME: u16 = 0x100C;
pub const LIFE_TIME_FACTOR: u16 = 0x100D;
pub const STORE: u16 = 0x1010;
pub const RESTORE: u16 = 0x1011;
pub const TIME_COB_ID: u16 = 0x1012;
pub const EMCY_COB_ID: u16 = 0x1014;
pub const EMCY_INHIBIT: u16 = 0x1015;
pub const HEARTBEAT_CONSUMERS: u16 = 0x1016;
pub const HEARTBEAT_TIME: u16 = 0x1017;
pub const IDENTITY: u16 = 0x1018;
pub const SYNC_OVERFLOW: u16 = 0x1019;
pub const STAMP: u16 = 0x1020;
pub const EMCY_CONSUMERS: u16 = 0x1028;
pub const ERROR_BEHAVIOUR: u16 = 0x1029;
pub const FURTHER_SDO_SERVER: u16 = 0x1201;
pub const LAST_SDO_SERVER: u16 = 0x127F;
pub const LAST_SDO_CLIENT: u16 = 0x12FF;
pub const RPDO: u16 = 0x1400;
pub const LAST_RPDO: u16 = 0x15FF;
pub const RPDO_MAPPING: u16 = 0x1600;
pub const LAST_RPDO_MAPPING: u16 = 0x17FF;
pub const TPDO: u16 = 0x1800;
pub const LAST_TPDO: u16 = 0x19FF;
pub const TPDO_MAPPING: u16 = 0x1A00;
pub const LAST_TPDO_MAPPING: u16 = 0x1BFF;
/// From a PDO's communication parameter to its mapping.
pub const TO_MAPPING: u16 = 0x200;
pub const PROGRAM_DATA: u16 = 0x1F50;
pub const FLASH_STATUS: u16 = 0x1F57;
pub const NMT_STARTUP: u16 = 0x1F80;
pub const SCANNER_LIST: u16 = 0x1FA0;
pub const LAST_SCANNER_LIST: u16 = 0x1FCF;
pub const DISPATCHER_LIST: u16 = 0x1FD0;
pub const LAST_DISPATCHER_LIST: u16 = 0x1FFF;
/// The first index after the communication objects.
pub const APPLICATION: u16 = 0x2000;

/// Whether this is the mapping object of a PDO.
#[inline]
pub const fn is_mapping(index: u16) -> bool {
    let kind = index / TO_MAPPING;
    kind == RPDO_MAPPING / TO_MAPPING || kind == TPDO_MAPPING / TO_MAPPING
}
