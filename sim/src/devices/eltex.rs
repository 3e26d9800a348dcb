//! The Eltex power supplies and ionising bars.

use super::Family;

pub const FAMILY: Family = Family {
    models: &[],
    chapters: &[],
};
