//! Whole devices, each behind a feature. They use only this crate's public API.

#[cfg(feature = "burkert")]
pub mod burkert;
#[cfg(feature = "drive")]
pub mod drive;
#[cfg(any(feature = "pro-ionizer", feature = "power-ionizer", feature = "sds"))]
pub mod eltex;
#[cfg(feature = "encoder")]
pub mod encoder;
#[cfg(feature = "io")]
pub mod io;
#[cfg(feature = "lenord-gel2x")]
pub mod lenord;

#[cfg(any(
    feature = "burkert",
    feature = "encoder",
    feature = "pro-ionizer",
    feature = "power-ionizer",
    feature = "sds"
))]
mod division;
#[cfg(any(
    feature = "burkert",
    feature = "lenord-gel2x",
    feature = "pro-ionizer",
    feature = "power-ionizer",
    feature = "sds"
))]
mod indirect;
