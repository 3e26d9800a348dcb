//! The Lenord+Bauer encoders.

use super::Family;

pub const FAMILY: Family = Family {
    models: &[],
    chapters: &[],
};
