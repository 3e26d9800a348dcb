//! The eltex profile.
