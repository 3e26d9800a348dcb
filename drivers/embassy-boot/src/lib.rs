#![doc = include_str!("../README.md")]
#![no_std]
#![deny(missing_docs, missing_debug_implementations)]

#[cfg(any(feature = "ed25519-salty", feature = "ed25519-dalek"))]
mod signed;
mod slot;

/// The version of the bootloader's crate that this one is for.
pub use embassy_boot;
#[cfg(any(feature = "ed25519-salty", feature = "ed25519-dalek"))]
pub use signed::Signed;
pub use slot::EmbassyBootSlot;
