//! The names in a declaration. Firmware that does not ask for them does not link them.

use super::ObjectDictionary;

/// A dictionary that knows the names of its objects, for an EDS or a trace.
pub trait Describe: ObjectDictionary {
    /// The names.
    const DESCRIPTION: Description;
}

/// The names of a device and of its objects.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Description {
    /// Who makes the device.
    pub vendor_name: &'static str,
    /// What it is called.
    pub product_name: &'static str,
    /// The code to order it by.
    pub order_code: &'static str,
    /// Its objects, sorted by index.
    pub objects: &'static [ObjectInfo],
}

impl Description {
    #[doc(hidden)]
    pub const fn __new(
        [vendor_name, product_name, order_code]: [&'static str; 3],
        objects: &'static [ObjectInfo],
    ) -> Self {
        Self {
            vendor_name,
            product_name,
            order_code,
            objects,
        }
    }
}

/// The shape of an object, numbered as in an EDS.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ObjectCode {
    /// One value, at sub-index 0.
    Variable = 7,
    /// Values of one type, from sub-index 1.
    Array = 8,
    /// Values of any types, from sub-index 1.
    Record = 9,
}

/// The names of one object.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct ObjectInfo {
    /// Its index.
    pub index: u16,
    /// Its shape.
    pub code: ObjectCode,
    /// Its name.
    pub name: &'static str,
    /// Each sub-index with its name, sorted. Empty for a variable.
    pub members: &'static [(u8, &'static str)],
}

impl ObjectInfo {
    #[doc(hidden)]
    pub const fn __new(
        index: u16,
        code: ObjectCode,
        name: &'static str,
        members: &'static [(u8, &'static str)],
    ) -> Self {
        Self {
            index,
            code,
            name,
            members,
        }
    }
}
