//! The Bürkert valve.

use super::Family;

pub const FAMILY: Family = Family {
    models: &[],
    chapters: &[],
};
