#![doc = include_str!("../README.md")]
#![no_std]
#![deny(missing_docs, missing_debug_implementations)]

#[cfg(feature = "bxcan")]
pub mod bxcan;
mod clock;
#[cfg(feature = "fdcan")]
pub mod fdcan;

pub use clock::Clock;

/// A length code above 8 means 8 bytes. embassy's `data` panics on one.
#[cfg(any(feature = "bxcan", feature = "fdcan"))]
fn convert(envelope: embassy_stm32::can::frame::Envelope) -> Option<canopen_device::Frame> {
    use canopen_device::Frame;

    let frame = envelope.frame;
    let (id, len) = ((*frame.id()).into(), frame.header().len().min(8).into());
    if frame.header().rtr() {
        Frame::remote(id, len)
    } else {
        Frame::new(id, frame.raw_data().get(..len)?)
    }
}
