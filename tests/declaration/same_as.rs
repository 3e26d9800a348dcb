//! One value at two addresses.

use canopen_device::testing::RamFlash;
use canopen_device::{AbortCode, Context, ErrorCode, Hooks, Node, Write, dictionary, node_id};

use crate::common::{Bench, frames};
use crate::{
    ALL, APPLICATION, COMMUNICATION, Device, MANUFACTURER, RESET_COMMUNICATION, RESET_NODE, boot,
    boot_on,
};

dictionary! {
    #[heartbeat(period_ms = 0)]
    #[tpdo(1, map = [position], event_timer_ms = 50)]
    #[tpdo(2, map = [settings.units])]
    #[rpdo(1, map = [gain])]
    struct Encoder {
        #[object(0x2015, rw)] settings: Record {
            #[sub(3)] before: u32,
            #[sub(4, tpdo, same_as = units_per_turn)] units: u32,
            #[sub(5)] after: u32,
        },
        #[object(0x2016, rw, rpdo, same_as = gains[1])] gain: u8,
        #[object(0x6001, rw, store, range = 1..=4096, default = 1024)] units_per_turn: u32,
        #[object(0x6004, ro, tpdo)] position: u8,
        #[object(0x6100, rw, autosave, default = [1, 2, 3])] gains: [u8; 3],
        #[object(0x6200, rw, same_as = tpdo1.event_timer_ms)] cyclic_timer_ms: u16,
    }
}

#[test]
fn both_addresses_have_the_default_and_each_new_value() {
    let mut bench = Bench::boot(Node::new(Encoder, node_id!(5)), 5);
    assert_eq!(bench.read(0x6200, 0), Ok(50_u16));
    assert_eq!(bench.read(0x2015, 4), Ok(1024_u32));
    assert_eq!(bench.read(0x2016, 0), Ok(2_u8));

    bench.write(0x6200, 0, 70_u16).unwrap();
    assert_eq!(bench.read(0x1800, 5), Ok(70_u16));
    bench.write(0x6001, 0, 360_u32).unwrap();
    let settings = [3, 4, 5].map(|sub| bench.read::<u32>(0x2015, sub).unwrap());
    assert_eq!(settings, [0, 360, 0]);
    bench.node.set(Encoder::GAIN, 9);
    assert_eq!(Encoder::GAINS.map(|key| bench.node.get(key)), [1, 9, 3]);
}

#[test]
fn the_second_address_has_the_limits_of_the_original() {
    let mut bench = Bench::boot(Node::new(Encoder, node_id!(5)), 5);
    assert_eq!(bench.write(0x2015, 4, 4097_u32), Err(0x0609_0031));
    let refused = bench.node.set(Encoder::SETTINGS_UNITS, 0);
    assert_eq!(refused, Err(AbortCode::VALUE_TOO_LOW));
}

#[test]
fn a_new_value_at_the_second_address_reconfigures_the_service() {
    let mut bench = boot(Encoder);
    bench.nmt(0x01);
    bench.write(0x6200, 0, 30_u16).unwrap();
    bench.expect_within_ms(70, &[(30, "185#00"), (60, "185#00")]);
    bench.node.set(Encoder::CYCLIC_TIMER_MS, 0);
    bench.expect_within_ms(200, &[]);
}

#[test]
fn a_new_value_at_either_address_triggers_the_tpdo_of_the_other() {
    let mut bench = boot(Encoder);
    bench.nmt(0x01);
    bench.write(0x6001, 0, 0x0168_u32).unwrap();
    bench.expect_within_ms(1, &[(0, "285#68010000")]);
    bench.node.set(Encoder::UNITS_PER_TURN, 2).unwrap();
    bench.expect_within_ms(1, &[(0, "285#02000000")]);
}

#[test]
fn an_error_triggers_a_tpdo_of_bits_that_maps_the_register_at_its_second_address() {
    dictionary! {
        #[tpdo(1, map = [errors, is_open])]
        struct Door {
            #[object(0x2000, ro, tpdo, same_as = error_register)] errors: u8,
            #[object(0x2001, ro, tpdo)] is_open: bool,
        }
    }
    let mut bench = boot(Door);
    bench.nmt(0x01);
    bench.node.raise(ErrorCode::GENERIC).unwrap();
    assert_eq!(bench.drain(), frames(&["085#0010010000000000", "185#0100"]));
}

#[test]
fn an_error_triggers_a_tpdo_that_maps_the_count_of_the_history_at_its_second_address() {
    dictionary! {
        #[emcy(history = 4)]
        #[tpdo(1, map = [errors])]
        struct Door {
            #[object(0x2000, ro, tpdo, same_as = error_history.count)] errors: u8,
            #[object(0x2001, rw)] codes: [u8; 4],
        }
    }
    let mut bench = boot(Door);
    bench.nmt(0x01);
    bench.node.raise(ErrorCode::GENERIC).unwrap();
    assert_eq!(bench.drain(), frames(&["085#0010010000000000", "185#01"]));
}

#[test]
fn the_rules_of_a_communication_parameter_hold_at_its_second_address() {
    dictionary! {
        #[tpdo(1)]
        struct Vendor {
            #[object(0x2000, rw, same_as = tpdo1.transmission_type)] mode: u8,
        }
    }
    let mut bench = boot(Vendor);
    assert_eq!(bench.write(0x2000, 0, 250_u8), Err(0x0609_0030));
    let refused = bench.node.set(Vendor::MODE, 250);
    assert_eq!(refused, Err(AbortCode::INVALID_VALUE));
}

/// Notes the index of each write, and refuses 13 units in 6001h.
#[derive(Default)]
struct Watcher(Vec<u16>);

impl Hooks<Encoder> for Watcher {
    fn check_write(&mut self, _: &Context<Encoder>, write: &Write<'_>) -> Result<(), AbortCode> {
        match write.value(Encoder::UNITS_PER_TURN) {
            Some(13) => Err(AbortCode::LOCAL_CONTROL),
            _ => Ok(()),
        }
    }

    fn on_write(&mut self, _: &mut Context<Encoder>, write: &Write<'_>) {
        self.0.push(write.address().index());
    }
}

#[test]
fn hooks_that_watch_the_original_see_every_write() {
    let mut bench = boot_on(Encoder, Watcher::default(), RamFlash::new());
    assert_eq!(bench.write(0x2015, 4, 13_u32), Err(0x0800_0021));
    bench.write(0x2015, 4, 14_u32).unwrap();
    bench.write(0x6001, 0, 15_u32).unwrap();
    bench.nmt(0x01);
    bench.send("205#09");
    assert_eq!(
        bench.node.hooks().0,
        [0x2015, 0x6001, 0x6001, 0x2016, 0x6100]
    );
}

fn timers(bench: &mut Device<Encoder>) -> [u16; 2] {
    [(0x6200, 0), (0x1800, 5)].map(|(index, sub)| bench.read(index, sub).unwrap())
}

#[test]
fn either_group_saves_and_restores_it() {
    for saved in [COMMUNICATION, APPLICATION] {
        for restored in [COMMUNICATION, APPLICATION] {
            let mut bench = boot(Encoder);
            bench.write(0x6200, 0, 100_u16).unwrap();
            bench.save(saved);
            bench.restore(MANUFACTURER);
            let mut bench = bench.restart_as(Encoder);
            assert_eq!(timers(&mut bench), [100; 2], "saved by {saved}");

            bench.restore(restored);
            let mut bench = bench.restart_as(Encoder);
            assert_eq!(timers(&mut bench), [50; 2], "restored by {restored}");
            bench.nmt(RESET_COMMUNICATION);
            assert_eq!(timers(&mut bench), [50; 2], "restored by {restored}");
        }
    }
}

#[test]
fn either_reset_loads_the_saved_value() {
    let mut bench = boot(Encoder);
    bench.write(0x6200, 0, 100_u16).unwrap();
    bench.save(APPLICATION);
    for reset in [RESET_COMMUNICATION, RESET_NODE] {
        bench.write(0x6200, 0, 7_u16).unwrap();
        bench.nmt(reset);
        assert_eq!(timers(&mut bench), [100; 2]);
    }
}

#[test]
fn a_second_address_among_the_communication_objects_is_loaded_with_them() {
    dictionary! {
        struct Mirrored {
            #[object(0x1002, rw, same_as = mode)] status: u32,
            #[object(0x2000, rw, store)] mode: u32,
        }
    }
    let mut bench = boot(Mirrored);
    bench.write(0x2000, 0, 3_u32).unwrap();
    bench.save(COMMUNICATION);
    bench.write(0x2000, 0, 4_u32).unwrap();
    bench.nmt(RESET_COMMUNICATION);
    assert_eq!(bench.read(0x2000, 0), Ok(3_u32));
}

#[test]
fn a_write_to_the_second_address_autosaves() {
    let mut bench = boot(Encoder);
    bench.write(0x2016, 0, 9_u8).unwrap();
    assert_eq!(bench.restart_as(Encoder).read(0x6100, 2), Ok(9_u8));
}

#[test]
fn what_firmware_with_two_values_stored_loads_and_is_replaced() {
    dictionary! {
        #[tpdo(1, event_timer_ms = 50)]
        struct Earlier {
            #[object(0x6200, rw, store)] cyclic_timer_ms: u16,
        }
    }
    for group in [ALL, APPLICATION] {
        let mut earlier = boot(Earlier);
        earlier.write(0x6200, 0, 100_u16).unwrap();
        earlier.write(0x1800, 5, 100_u16).unwrap();
        earlier.save(group);
        let mut bench = earlier.restart_as(Encoder);
        assert_eq!(timers(&mut bench), [100; 2]);
        bench.nmt(RESET_COMMUNICATION);
        assert_eq!(timers(&mut bench), [100; 2]);

        bench.write(0x1800, 5, 20_u16).unwrap();
        bench.save(COMMUNICATION);
        let mut bench = bench.restart_as(Encoder);
        assert_eq!(timers(&mut bench), [20; 2]);
        // It is stored once, under the original address.
        assert_eq!(bench.restart_as(Earlier).read(0x6200, 0), Ok(0_u16));
    }
}
