//! Polarity, error values and the mask.

use std::convert::Infallible;

use canopen_device::profile::io::{Fault, Pins};
use canopen_device::{BusState, OnEvent, node_id};
use embedded_hal::digital::{ErrorType, OutputPin};

use crate::common::{Bench, frames};
use crate::{
    Module, PRE_OPERATIONAL, RESET_COMMUNICATION, RESET_NODE, Rig, START, STOP, rig, started,
};

/// An error's name, what begins it, and what ends it.
type Error = (&'static str, fn(&mut Rig), fn(&mut Rig));

/// The errors during which SDO works.
const ERRORS: [Error; 3] = [
    (
        "heartbeat",
        |rig| {
            rig.set(0x1016, 1, 0x0001_0064_u32);
            rig.send("701#05");
            rig.run_ms(101);
        },
        |rig| drop(rig.send("701#05")),
    ),
    (
        "guarding",
        |rig| {
            rig.set(0x100C, 0, 50_u16);
            rig.set(0x100D, 0, 2_u8);
            rig.send("705#R");
            rig.run_ms(101);
        },
        |rig| drop(rig.send("705#R")),
    ),
    (
        "fault",
        |rig| rig.module().set_fault(Fault::Hardware, true).unwrap(),
        |rig| rig.module().set_fault(Fault::Hardware, false).unwrap(),
    ),
];

const SILENT_ERRORS: [Error; 3] = [
    (
        "stop",
        |rig| drop(rig.nmt(STOP)),
        |rig| drop(rig.nmt(START)),
    ),
    (
        "bus-off",
        |rig| rig.node.set_bus_state(BusState::Off),
        |rig| rig.node.set_bus_state(BusState::Active),
    ),
    (
        "no node-ID",
        |rig| give_node_id(rig, 0xFF),
        |rig| give_node_id(rig, 5),
    ),
];

fn give_node_id(rig: &mut Rig, id: u8) {
    rig.send("7E5#04 01 000000000000");
    rig.send(&format!("7E5#11 {id:02X} 000000000000"));
    rig.send("7E5#04 00 000000000000");
    rig.nmt(RESET_COMMUNICATION);
}

#[test]
fn rpdos_move_the_outputs_that_exist() {
    let mut rig = started();
    rig.expect("205#A5FF", &[]);
    rig.expect("305#E803 FFFF", &[]);
    let module = rig.module();
    assert_eq!(module.digital_outputs(), &[0xA5, 0x0F]);
    assert_eq!(module.analogue_outputs(), &[1000, -1]);
    let single = [0, 1, 11, 12, usize::MAX].map(|channel| module.digital_output(channel));
    assert_eq!(single, [Some(true), Some(false), Some(true), None, None]);
}

#[test]
fn polarity_acts_at_once_and_the_mask_freezes() {
    let mut rig = rig();
    rig.set(0x6200, 1, 0b0011_u8);
    rig.set(0x6202, 1, 0b0101_u8);
    assert_eq!(rig.outputs().0, 0b0110);
    rig.set(0x6208, 1, 0b1100_u8);
    rig.set(0x6200, 1, 0b1100_u8);
    assert_eq!(rig.outputs().0, 0b1010);
    rig.set(0x6208, 1, 0xFF_u8);
    assert_eq!(rig.outputs().0, 0b1001);
}

#[test]
fn each_error_gives_the_error_values_until_the_next_write() {
    for (name, begin, end) in ERRORS.into_iter().chain(SILENT_ERRORS) {
        let mut rig = started();
        // With "no change" in 1029h, the state does not show the error.
        rig.set(0x1029, 1, 1_u8);
        rig.set(0x6207, 1, 0x81_u8);
        rig.set(0x6444, 1, -7_i32);
        rig.write_outputs(0x0F, 500);
        begin(&mut rig);
        assert_eq!(rig.outputs(), (0x81, -7), "{name}");
        assert!(rig.module().has_error(), "{name}");
        end(&mut rig);
        rig.nmt(START);
        rig.set(0x6202, 1, 0x10_u8);
        assert_eq!(rig.outputs(), (0x81, -7), "{name}");
        assert!(!rig.module().has_error(), "{name}");
        rig.write_outputs(0x0F, 500);
        assert_eq!(rig.outputs(), (0x1F, 500), "{name}");
    }
}

#[test]
fn a_write_during_an_error_moves_nothing_then_or_later() {
    for (name, begin, end) in ERRORS {
        let mut rig = started();
        begin(&mut rig);
        rig.nmt(START);
        rig.send("205#FF00");
        rig.write_outputs(0xFF, 9);
        assert_eq!(rig.outputs(), (0, 0), "{name}");
        end(&mut rig);
        assert_eq!(rig.outputs(), (0, 0), "{name}");
    }
}

#[test]
fn a_new_error_value_acts_only_during_an_error() {
    let mut rig = rig();
    rig.set(0x6207, 1, 1_u8);
    rig.set(0x6444, 1, 1_i32);
    assert_eq!(rig.outputs(), (0, 0));
    rig.module().set_fault(Fault::LoadDump, true).unwrap();
    rig.set(0x6207, 1, 2_u8);
    rig.set(0x6444, 1, -100_000_i32);
    assert_eq!(rig.outputs(), (2, i16::MIN));
}

#[test]
fn the_order_is_polarity_then_error_value_then_mask() {
    let mut rig = rig();
    rig.set(0x6202, 1, 0xFF_u8);
    rig.set(0x6206, 1, 0b0011_1111_u8);
    rig.set(0x6207, 1, 0b1000_0001_u8);
    rig.set(0x6443, 1, 0_u8);
    rig.write_outputs(0b1000_0001, 33);
    rig.set(0x6208, 1, 0b1110_1111_u8);
    assert_eq!(rig.outputs(), (0b0111_1110, 33));
    rig.nmt(STOP);
    // Bits 7 and 6 hold, and bit 4 is frozen.
    assert_eq!(rig.outputs(), (0b0101_0001, 33));
}

#[test]
fn pre_operational_and_lesser_troubles_are_no_error() {
    let mut rig = started();
    rig.write_outputs(3, 4);
    rig.nmt(PRE_OPERATIONAL);
    rig.nmt(RESET_COMMUNICATION);
    rig.node.set_bus_state(BusState::Passive);
    rig.node.report_overrun();
    rig.node.set_error(Fault::InputVoltageLow, true).unwrap();
    assert_eq!(rig.outputs(), (3, 4));
}

#[test]
fn power_on_and_a_reset_give_the_saved_error_values() {
    let mut rig = rig();
    rig.set(0x6202, 1, 0b1010_0000_u8);
    rig.set(0x6206, 1, 0b0011_1111_u8);
    rig.set(0x6207, 1, 0b0100_0001_u8);
    rig.set(0x6444, 1, 4000_i32);
    rig.write_outputs(0x7E, 1);
    // Bits 7 and 6 have no error value, and start as if 0 had been written.
    let safe = (0b1000_0001, 4000);
    let mut rig = rig.save_and_power_cycle();
    assert_eq!(rig.outputs(), safe);
    rig.nmt(START);
    assert_eq!(rig.outputs(), safe);
    rig.write_outputs(0xDE, 1);
    rig.set(0x6208, 1, 0_u8);
    rig.nmt(RESET_NODE);
    assert_eq!(rig.outputs(), safe);
}

#[test]
fn a_fault_sends_its_emcy_and_lasts_through_resets_and_other_faults() {
    let mut rig = rig();
    for fault in [
        Fault::OutputShorted,
        Fault::OutputShorted,
        Fault::OutputVoltageLow,
    ] {
        rig.module().set_fault(fault, true).unwrap();
    }
    assert_eq!(
        rig.drain(),
        frames(&["085#2023 03 0000000000", "085#2033 07 0000000000"])
    );
    rig.nmt(RESET_NODE);
    rig.module().set_fault(Fault::OutputShorted, false).unwrap();
    rig.write_outputs(1, 1);
    assert_eq!(rig.outputs(), (0, 0));
}

#[test]
fn firmware_moves_an_output_with_write() {
    let mut rig = rig();
    rig.node.write(Module::DIGITAL_OUTPUTS[0], 6).unwrap();
    assert_eq!(rig.outputs().0, 6);
}

/// Every level that it was given.
#[derive(Default)]
struct Pin(Vec<bool>);

impl ErrorType for Pin {
    type Error = Infallible;
}

impl OutputPin for Pin {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.0.push(false);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.0.push(true);
        Ok(())
    }
}

#[derive(Default)]
struct Converter(Vec<(usize, i16)>);

impl Pins for Converter {
    fn set_analogue(&mut self, channel: usize, value: i16) {
        self.0.push((channel, value));
    }
}

#[test]
fn pins_are_set_at_power_on_and_on_each_change() {
    let pins: ([Pin; 12], Converter) = Default::default();
    let builder = Module::builder_with_pins(node_id!(5), pins).add_hooks(OnEvent::new(|_, _| {}));
    let mut bench = Bench::boot(builder.build(), 5);
    bench.nmt(START);
    for frame in ["205#0002", "205#0002", "305#0000 0900", "305#0000 0900"] {
        bench.send(frame);
    }
    bench.nmt(STOP);
    let mut module = Module::of(&mut bench.node);
    let (pins, converter) = module.pins();
    assert_eq!(pins[1].0, [false]);
    assert_eq!(pins[9].0, [false, true, false]);
    assert_eq!(converter.0, [(0, 0), (1, 0), (1, 9), (1, 0)]);
    module.pins_mut().1.0.clear();
    assert_eq!(module.pins().1.0, []);
}
