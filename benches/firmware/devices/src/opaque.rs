//! Inputs that the optimiser cannot see through, so that it must keep the code for every case.

use core::hint::black_box;

use canopen_device::{
    Address, BitRate, BusState, CanDriver, CanId, Emergency, ErrorCode, ErrorRegister,
    FlashStorage, Frame, Groups, Hooks, Instant, NmtCommand, Node, NodeId, ObjectDictionary,
    Station, Storage,
};
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

/// Any value of a type.
pub fn any<T: Default>() -> T {
    black_box(T::default())
}

/// Keeps the code that computes `value`.
pub fn keep<T>(value: T) {
    black_box(value);
}

/// Storage on two pages of [`Flash`].
pub fn storage() -> Option<FlashStorage<Flash>> {
    FlashStorage::new(Flash, black_box(0..4096)).ok()
}

/// Flash that is blank when run, but might hold anything and fail at any time.
pub struct Flash;

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        for byte in bytes {
            *byte = black_box((offset, 0xFF)).1;
        }
        black_box(Ok(()))
    }

    fn capacity(&self) -> usize {
        black_box(4096)
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 2048;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        keep((from, to));
        black_box(Ok(()))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        keep((offset, bytes));
        black_box(Ok(()))
    }
}

/// A driver with every optional method, any of which may fail.
pub struct Driver;

impl CanDriver for Driver {
    type Error = bool;

    fn receive(&mut self) -> nb::Result<Frame, bool> {
        black_box(Err(nb::Error::WouldBlock))
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, bool> {
        black_box(Ok(Some(*frame)))
    }

    fn is_transmit_idle(&mut self) -> bool {
        any()
    }

    fn bus_state(&mut self) -> Option<BusState> {
        any()
    }

    fn take_overrun(&mut self) -> bool {
        any()
    }

    fn is_overrun(&self, error: &bool) -> bool {
        *error
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), bool> {
        keep(rate);
        black_box(Ok(()))
    }

    fn set_filters(&mut self, ids: impl Iterator<Item = CanId> + Clone) -> Result<(), bool> {
        ids.for_each(keep);
        black_box(Ok(()))
    }
}

/// Calls what firmware can call on any node.
pub fn use_node<D: ObjectDictionary, H: Hooks<D>, S: Storage>(node: &mut Node<D, H, S>) {
    let now: Instant = any();
    keep(node.poll(&mut Driver, now));
    keep(node.poll_at());
    if let Ok(frame) = Driver.receive() {
        node.receive(&frame, now);
    }
    keep(node.transmit(now));

    let address: Address = any();
    keep(node.get_raw(address, any()));
    keep(node.set_raw(address, any()));
    keep(node.set_identity(any()));
    keep(node.trigger_tpdo(any()));
    keep(node.set_send_on_change(any(), any()));

    let error: Emergency = any();
    keep(node.raise(error));
    keep(node.send_emergency(error));
    node.log_error(error);
    node.clear(black_box(ErrorCode::NO_ERROR));
    node.clear_history();
    node.hold_error_register(black_box(ErrorRegister::empty()));

    let id = black_box(NodeId::UNCONFIGURED);
    node.command(black_box(NmtCommand::Start));
    node.set_pending_node_id(id);
    node.set_bit_rate(black_box(BitRate::Automatic));
    node.save(black_box(Groups::empty()));
    node.restore_defaults(black_box(Groups::empty()));
    node.wake_at(now);
    keep(node.heartbeat_of(id));
    keep(node.indicator());
}
