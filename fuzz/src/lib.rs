//! What the fuzz targets share. Each reads its input as a list of steps, and panics on a broken promise.

pub mod checks;
pub mod input;
pub mod node;
pub mod sampler;
