//! The steps of three masters. Each request must succeed at its first try.

use canopen_device::controller::{Controller, Error, FirmwareUpdate, SdoError, UpdateError};
use canopen_device::testing::{RamSlot, VirtualBus};
use canopen_device::update::{AnyImage, ProgramDownload, ProgramSlot};
use canopen_device::{CanDriver, CanId, Frame, Instant, Node, node_id};

use crate::common::frame;
use crate::wire::{PAGE_ERASE_MS, Wire};
use crate::*;

type Outcome = Result<(), SdoError>;

const BLOCKS: Option<u8> = Some(127);
/// From Python's `zlib.crc32`.
const ID_OF_64_KB: u32 = 0x7FAA_50D3;

fn wait_while_busy(wire: &mut Wire) -> Result<u32, SdoError> {
    for _ in 0..100 {
        wire.wait_ms(100);
        match wire.read(0x1F57)? {
            1 => {}
            status => return Ok(status),
        }
    }
    panic!("still busy after 10 s");
}

/// From the download on. Lely does not wait for the erase.
fn finish_as_lely(wire: &mut Wire, blocks: Option<u8>) -> Outcome {
    wire.write(0x1F50, &image(65536), blocks)?;
    assert_eq!(wait_while_busy(wire)?, 0);
    assert_eq!(wire.read(0x1F56)?, ID_OF_64_KB);
    wire.control(START)?;
    wire.wait_ms(100);
    assert_eq!((wire.read(0x1F51)?, wire.read(0x1F56)?), (1, ID_OF_64_KB));
    wire.deliver(frame("000#0105"));
    wire.wait_ms(1);
    assert!(wire.slot().program() == image(65536) && !wire.slot().is_on_trial());
    Ok(())
}

/// With Lely's default timeout.
fn cleared_by_lely() -> Result<Wire, SdoError> {
    let mut wire = Wire::new(100);
    assert_eq!((wire.read(0x1F56)?, wire.read(0x1F51)?), (OLD_ID, 1));
    wire.control(STOP)?;
    wire.control(CLEAR)?;
    Ok(wire)
}

#[test]
fn lely_gets_through_while_the_erase_is_under_way() -> Outcome {
    let mut wire = cleared_by_lely()?;
    finish_as_lely(&mut wire, BLOCKS)?;
    assert_eq!(wire.slot().flash().erases(), 64);
    Ok(())
}

#[test]
fn lely_gets_through_when_a_segment_is_lost() -> Outcome {
    let mut wire = cleared_by_lely()?;
    wire.loses_after = Some(300);
    finish_as_lely(&mut wire, BLOCKS)
}

#[test]
fn lely_may_begin_again_without_a_clear() -> Outcome {
    for second_try in [BLOCKS, None] {
        let mut wire = cleared_by_lely()?;
        // The last segment of the third block, so that no acknowledgement comes.
        wire.loses_after = Some(3 * 127);
        let first_try = wire.write(0x1F50, &[0x55; 5000], BLOCKS);
        assert_eq!(first_try, Err(SdoError::Timeout));
        wire.deliver(frame("605#80501F0100000405"));
        finish_as_lely(&mut wire, second_try)?;
    }
    Ok(())
}

/// docs/update.md has the two times.
#[test]
fn the_west_runner_gets_through() -> Outcome {
    // The frames of CiA 301 for 9,363 segments, at 111 bits each, and the heartbeats between them.
    for (blocks, expected_ms) in [(BLOCKS, 2095..2105), (None, 4157..4170)] {
        let mut wire = Wire::new(1000);
        assert_eq!((wire.read(0x1F57)?, wire.read(0x1F56)?), (0, OLD_ID));
        wire.deliver(frame("000#8005"));
        wire.control(STOP)?;
        wire.control(CLEAR)?;
        assert_eq!(wait_while_busy(&mut wire)?, 0);
        let start = wire.now;
        wire.write(0x1F50, &image(65536), blocks)?;
        let took_ms = wire.now.micros_since(start) / 1000;
        assert!(expected_ms.contains(&took_ms), "{took_ms} ms");
        assert_eq!((wire.read(0x1F57)?, wire.read(0x1F56)?), (0, ID_OF_64_KB));
        wire.control(START)?;
        wire.wait_ms(10);
        assert_eq!(wire.log.last().unwrap().1, frame("705#00"));
        assert_eq!(wire.read(0x1F56)?, ID_OF_64_KB);
        wire.deliver(frame("000#8005"));
        wire.control(CONFIRM)?;
        assert!(!wire.slot().is_on_trial());
    }
    Ok(())
}

#[test]
fn during_an_erase_a_heartbeat_waits_for_one_page_at_most() -> Outcome {
    let mut wire = cleared_by_lely()?;
    wire.wait_ms(3050);
    assert_eq!(wire.slot().flash().erases(), 64);
    let beats = wire.log.iter().filter(|sent| sent.1 == frame("705#7F"));
    let lateness = (1..)
        .zip(beats)
        .map(|(number, (at, _))| at.as_millis().checked_sub(number * 100).unwrap());
    assert_eq!(lateness.clone().count(), 30);
    assert!(lateness.max() <= Some(u64::from(PAGE_ERASE_MS) + 1));
    Ok(())
}

#[test]
fn the_chip_is_reset_only_when_the_reply_has_left() -> Outcome {
    let mut wire = cleared_by_lely()?;
    wire.write(0x1F50, NEW, None)?;
    assert_eq!(wait_while_busy(&mut wire)?, 0);
    wire.is_congested = true;
    wire.deliver(frame("605#2F511F0101000000"));
    wire.wait_ms(50);
    assert_eq!(wire.slot().restarts(), 0);
    wire.is_congested = false;
    wire.wait_ms(5);
    assert_eq!(wire.slot().restarts(), 1);
    let reply = frame("585#60511F0100000000");
    assert!(wire.log.iter().rev().take(3).any(|sent| sent.1 == reply));
    Ok(())
}

fn with_our_controller(
    update: FirmwareUpdate,
    image: &[u8],
) -> (
    Result<Option<u32>, Error<std::convert::Infallible>>,
    RamSlot,
) {
    let layer = ProgramDownload::new(RamSlot::new(OLD), AnyImage);
    let node = Node::builder(Pump, node_id!(5)).hooks(layer).self_start();
    let (mut bus, mut nodes, mut controller) =
        (VirtualBus::new(), [node.build()], Controller::new());
    bus.run_until(&mut nodes, Instant::from_millis(1), |_, _| {});
    let (mut can, clock) = bus.connect(&mut nodes);
    let mut bus = controller.blocking(&mut can, clock);
    let result = bus.update_firmware(node_id!(5), update, image, image.len() as u32, |_| {});
    (result, nodes[0].hooks().slot().clone())
}

#[test]
fn our_controller_updates_and_confirms() {
    let update = FirmwareUpdate::new().expect_id(NEW_ID);
    for (update, stays_on_trial) in [
        (update, false),
        (update.segmented(), false),
        (update.without_confirming(), true),
    ] {
        let (result, mut slot) = with_our_controller(update, NEW);
        assert_eq!((result, slot.program()), (Ok(Some(NEW_ID)), NEW));
        assert_eq!(slot.is_on_trial(), stays_on_trial);
    }
}

/// A driver that loses the NMT command with this number, counted from 1.
struct LosesNmt<C>(C, i32);

impl<C: CanDriver> CanDriver for LosesNmt<C> {
    type Error = C::Error;

    fn receive(&mut self) -> nb::Result<Frame, C::Error> {
        self.0.receive()
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, C::Error> {
        if frame.id() == CanId::NMT {
            self.1 -= 1;
            if self.1 == 0 {
                return Ok(None);
            }
        }
        self.0.transmit(frame)
    }
}

#[test]
fn our_controller_confirms_a_program_that_has_missed_the_nmt_command() {
    let layer = ProgramDownload::new(RamSlot::new(OLD), AnyImage);
    let node = Node::builder(Pump, node_id!(5)).hooks(layer).self_start();
    let (mut bus, mut nodes, mut controller) =
        (VirtualBus::new(), [node.build()], Controller::new());
    bus.run_until(&mut nodes, Instant::from_millis(1), |_, _| {});
    let (can, clock) = bus.connect(&mut nodes);
    let mut can = LosesNmt(can, 2);
    let mut bus = controller.blocking(&mut can, clock);
    let (update, len) = (FirmwareUpdate::new(), NEW.len() as u32);
    let result = bus.update_firmware(node_id!(5), update, NEW, len, |_| {});
    assert_eq!(result, Ok(Some(NEW_ID)));
    assert!(!nodes[0].hooks_mut().slot_mut().is_on_trial());
}

#[test]
fn our_controller_starts_no_image_that_is_wrong_or_too_large() {
    let (result, slot) = with_our_controller(FirmwareUpdate::new().expect_id(1), NEW);
    let (expected, actual) = (1, NEW_ID);
    let wrong = Error::Update(UpdateError::WrongImage { expected, actual });
    assert_eq!((result, slot.program()), (Err(wrong), OLD));

    let (result, slot) = with_our_controller(FirmwareUpdate::new(), &image(8193));
    let too_long = SdoError::Refused(canopen_device::AbortCode::TOO_LONG);
    assert!(matches!(result, Err(Error::Sdo { error, .. }) if error == too_long));
    assert_eq!(slot.program(), OLD);
}
