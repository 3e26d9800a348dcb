//! What the targets of the three Eltex devices share.

use canopen_device::dictionary::Entry;
use canopen_device::profile::eltex::{Device, Fault, Firmware, Operator, Supply};

use crate::input::Input;
use crate::trace;

/// Hour meters, measurements, faults, the saved address and the status.
pub fn is_live(entry: &Entry) -> bool {
    matches!(
        entry.address().index(),
        0x2000 | 0x2001 | 0x2003 | 0x5FFF | 0x6000 | 0x6401
    )
}

pub fn act<D: Device>(firmware: &mut Firmware<'_, D>, input: &mut Input) {
    let (choice, number) = (input.below(4), input.any());
    let fault = if input.any() {
        Fault::error(number)
    } else {
        Fault::warning(number)
    };
    trace!("act {choice} with {fault:?}");
    match (choice, fault) {
        (0 | 1, Some(fault)) => firmware.set_fault(fault, choice == 0),
        (2, Some(fault)) => firmware.clear(fault),
        _ => firmware.save_parameters(),
    }
}

pub fn act_on_supply<D: Supply>(firmware: &mut Firmware<'_, D>, input: &mut Input) {
    let (choice, is_on) = (input.below(6), input.any());
    trace!("act {choice} on the supply with {is_on}");
    match choice {
        0 => firmware.set_hardware_release(is_on),
        1 => firmware.set_voltage_limiter(is_on),
        2 => _ = firmware.request_release(Operator::Keypad, is_on),
        3 => _ = firmware.request_release(Operator::TouchScreen, is_on),
        4 => _ = firmware.request_release(Operator::Ethernet, is_on),
        _ => act(firmware, input),
    }
}
