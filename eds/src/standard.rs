//! What CiA 301 and 306 fix about objects, whatever a file says.

use crate::DataType;
use crate::pdo::Direction;

pub(crate) const ERROR_HISTORY: u16 = 0x1003;
pub(crate) const IDENTITY: u16 = 0x1018;
pub(crate) const MANDATORY: [u16; 3] = [0x1000, 0x1001, IDENTITY];

/// Indices below this define data types.
pub(crate) const FIRST_OBJECT: u16 = 0x1000;

/// The three sections that list the objects.
pub(crate) const LISTS: [&str; 3] = ["MandatoryObjects", "OptionalObjects", "ManufacturerObjects"];

/// The one of [`LISTS`] that an object belongs in.
pub(crate) fn list_of(index: u16) -> &'static str {
    match index {
        _ if MANDATORY.contains(&index) => LISTS[0],
        0x2000..=0x5FFF => LISTS[2],
        _ => LISTS[1],
    }
}

/// Whether sub-index 0 counts the entries in use, instead of naming the highest one.
pub(crate) fn counts_entries_in_use(index: u16) -> bool {
    index == ERROR_HISTORY || Direction::of_mapping(index).is_some()
}

/// The data type of an entry that a communication service depends on.
pub(crate) fn data_type(index: u16, sub_index: u8) -> Option<DataType> {
    Some(match (index, sub_index) {
        (0x1001 | 0x100D | 0x1019, 0) | (0x1029, 1..) | (0x1200..=0x12FF, 3) => DataType::U8,
        (0x100C | 0x1015 | 0x1017, 0) => DataType::U16,
        (0x1000 | 0x1005..=0x1007 | 0x1012 | 0x1014 | 0x1F80, 0)
        | (0x1003 | 0x1010 | 0x1011 | 0x1016, 1..)
        | (0x1018, 1..=4)
        | (0x1200..=0x12FF, 1 | 2)
        | (0x1600..=0x17FF | 0x1A00..=0x1BFF, 1..) => DataType::U32,
        (0x1400..=0x15FF | 0x1800..=0x19FF, _) => match sub_index {
            1 => DataType::U32,
            2 | 6 => DataType::U8,
            3 | 5 => DataType::U16,
            _ => return None,
        },
        _ => return None,
    })
}
