//! What the emulated board never asks of the driver.

use canopen_device::{BitRate, CanDriver, CanId, Frame};
use canopen_device_mcp2515::{Can, Error};
use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{ErrorKind, ErrorType, Operation, SpiDevice};

/// `CANSTAT` after a reset.
const CONFIGURATION_MODE: u8 = 0x80;

/// Every read gives this byte or this error.
struct Spi(Result<u8, ErrorKind>);

impl ErrorType for Spi {
    type Error = ErrorKind;
}

impl SpiDevice for Spi {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        let byte = self.0?;
        if let Some(Operation::Read(bytes)) = operations.last_mut() {
            bytes.fill(byte);
        }
        Ok(())
    }
}

struct NoDelay;

impl DelayNs for NoDelay {
    fn delay_ns(&mut self, _: u32) {}
}

fn start(answer: Result<u8, ErrorKind>) -> Result<Can<Spi>, Error> {
    Can::new(Spi(answer), 8_000_000, &mut NoDelay)
}

#[test]
fn a_missing_chip_and_a_failing_bus_are_told_apart() {
    for floating in [0x00, 0xFF] {
        assert_eq!(start(Ok(floating)).err(), Some(Error::NoChip));
    }
    assert_eq!(start(Err(ErrorKind::Other)).err(), Some(Error::Spi));
}

#[test]
fn a_rate_beyond_the_crystal_is_refused_and_nothing_is_sent_without_a_rate() {
    let mut can = start(Ok(CONFIGURATION_MODE)).unwrap();
    for rate in [BitRate::Kbit800, BitRate::Kbit1000] {
        assert!(!can.bit_rates().contains(rate));
        assert_eq!(can.set_bit_rate(rate), Err(Error::UnsupportedBitRate));
    }
    let frame = Frame::new(CanId::NMT, &[]).unwrap();
    assert_eq!(can.transmit(&frame), Err(Error::NoBitRate.into()));
}

#[test]
fn the_slowest_rate_is_not_refused_where_a_longer_bit_can_give_it() {
    let mut can = Can::new(Spi(Ok(CONFIGURATION_MODE)), 24_000_000, &mut NoDelay).unwrap();
    assert!(can.bit_rates().contains(BitRate::Kbit10));
    assert_eq!(can.set_bit_rate(BitRate::Kbit10), Ok(()));
    assert_eq!(can.free().0, Ok(CONFIGURATION_MODE));
}
