//! The other end, for any device of the family: each has its own values.

use crate::Key;

/// The key of a device's sensor value `number`, from 0 to 63. Its EDS gives the type.
pub const fn sensor_value<T>(number: u8) -> Option<Key<T>> {
    process_value(0x2500, number)
}

/// The key of a device's control value `number`, from 0 to 63. Its EDS gives the type.
pub const fn control_value<T>(number: u8) -> Option<Key<T>> {
    process_value(0x2540, number)
}

const fn process_value<T>(first: u16, number: u8) -> Option<Key<T>> {
    if number < 64 {
        Some(Key::new(first | number as u16, 1))
    } else {
        None
    }
}
