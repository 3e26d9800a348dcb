//! The dictionary declaration.
