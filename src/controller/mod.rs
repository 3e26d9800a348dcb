//! The other end of the bus.
