//! The encoder profile.
