//! The lenord profile.
