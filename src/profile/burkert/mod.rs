//! The burkert profile.
