//! Node-ID and bit rate, by dictionary and by LSS.

use canopen_device::wire::BitRates;
use canopen_device::{BitRate, Context, Hooks, NodeId, Reset, Station};

use super::*;

const CONFIGURE: &str = "7E5#0401000000000000";
const OPERATE: &str = "7E5#0400000000000000";

fn change_bit_rate(bench: &mut Rig) {
    bench.expect("7E5#1300030000000000", &["7E4#1300000000000000"]);
    bench.expect("7E5#150A000000000000", &[]);
    bench.expect_within_ms(9, &[]);
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit500));
    bench.expect_within_ms(11, &[]);
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit250));
}

fn change_node_id(bench: &mut Rig) {
    bench.expect("7E5#1121000000000000", &["7E4#1100000000000000"]);
    bench.expect(OPERATE, &["721#00"]);
    bench.id = 0x21;
}

#[test]
fn the_whole_lss_recipe() {
    let mut bench = boot();
    bench.expect(CONFIGURE, &[]);
    change_bit_rate(&mut bench);
    change_node_id(&mut bench);
    assert_eq!(bench.read(0x1800, 1), Ok(0x1A1_u32));
    let mut bench = power_cycle(bench, 0x21);
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit250));
    assert_eq!(bench.read(0x2001, 1), Ok(3_u8));
    assert_eq!(bench.read(0x2001, 2), Ok(0x21_u8));
}

#[test]
fn the_recipe_for_the_bit_rate_alone() {
    let mut bench = boot();
    bench.expect(CONFIGURE, &[]);
    change_bit_rate(&mut bench);
    bench.expect(OPERATE, &[]);
    assert_eq!(
        power_cycle(bench, 5).node.bit_rate(),
        Some(BitRate::Kbit250)
    );
}

#[test]
fn the_recipe_for_the_node_id_alone_replaces_a_static_one() {
    let mut bench = boot();
    bench.write(0x2002, 5, 5_u8).unwrap();
    bench.expect(CONFIGURE, &[]);
    change_node_id(&mut bench);
    let mut bench = power_cycle(bench, 0x21);
    assert_eq!(bench.read(0x2002, 5), Ok(0x21_u8));
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit500));
}

#[test]
fn a_bit_rate_that_lss_only_stores_waits_for_the_next_reset() {
    let mut bench = boot();
    bench.expect(CONFIGURE, &[]);
    bench.expect("7E5#1300040000000000", &["7E4#1300000000000000"]);
    bench.expect("7E5#1700000000000000", &["7E4#1700000000000000"]);
    change_node_id(&mut bench);
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit500));
    assert_eq!(
        power_cycle(bench, 0x21).node.bit_rate(),
        Some(BitRate::Kbit125)
    );
}

#[test]
fn the_dictionary_wins_over_an_earlier_lss_store() {
    let mut bench = boot();
    bench.expect(CONFIGURE, &[]);
    bench.expect("7E5#1121000000000000", &["7E4#1100000000000000"]);
    bench.expect("7E5#1700000000000000", &["7E4#1700000000000000"]);
    let mut bench = power_cycle(bench, 0x21);
    bench.write(0x2001, 2, 7_u8).unwrap();
    bench.write(0x2001, 1, 0_u8).unwrap();
    assert_eq!(
        power_cycle(bench, 7).node.bit_rate(),
        Some(BitRate::Kbit1000)
    );
}

#[test]
fn lss_refuses_what_the_family_lacks() {
    let mut bench = boot();
    bench.expect(CONFIGURE, &[]);
    for table_and_index in ["0001", "0005", "0009", "0102"] {
        let request = format!("7E5#13{table_and_index}0000000000");
        bench.expect(&request, &["7E4#1301000000000000"]);
    }
    for id in ["00", "80", "FF"] {
        bench.expect(
            &format!("7E5#11{id}000000000000"),
            &["7E4#1101000000000000"],
        );
    }
    bench.expect(OPERATE, &[]);
}

#[test]
fn a_device_with_no_node_id_waits_for_lss() {
    let storage = <RamFlash>::new().into_storage().unwrap();
    let builder = Valve::builder(NodeId::UNCONFIGURED, CONFIG).storage(storage);
    let mut bench = Bench::new(builder.build(), 0xFF);
    bench.expect_within_ms(2000, &[]);
    bench.expect(CONFIGURE, &[]);
    change_node_id(&mut bench);
    power_cycle(bench, 0x21);
}

#[test]
fn the_static_node_id_wins_unless_it_is_zero() {
    fn check<N: canopen_device::Station>(bench: &mut Bench<N>, reset: u8) {
        for (index, sub, value, id) in [
            (0x2001, 2, 10_u8, 10),
            (0x2002, 5, 20, 20),
            (0x2002, 5, 0, 10),
        ] {
            bench.write(index, sub, value).unwrap();
            assert_eq!(bench.nmt(reset), boot_up(id));
            bench.id = id;
            assert_eq!(bench.read(0x2001, 2), Ok(10_u8));
        }
    }
    for reset in [0x81, 0x82] {
        check(&mut boot(), reset);
        let no_storage = Valve::builder(node_id!(5), CONFIG).build();
        check(&mut Bench::boot(no_storage, 5), reset);
    }
}

#[test]
fn a_node_id_that_is_saved_while_in_use_stays() {
    let mut bench = boot();
    bench.write(0x2001, 2, 10_u8).unwrap();
    let mut bench = power_cycle(bench, 10);
    bench.download(0x1010, 1, b"save").unwrap();
    assert_eq!(power_cycle(bench, 10).read(0x1400, 1), Ok(0x20A_u32));
}

#[test]
fn booting_does_not_save_the_factory_node_id() {
    let builder = Valve::builder(node_id!(6), CONFIG).storage(boot().node.into_storage());
    assert_eq!(Bench::boot(builder.build(), 6).read(0x2001, 2), Ok(6_u8));
}

#[test]
fn a_reset_through_the_dictionary_follows_its_reply() {
    for (request, set_point) in [(1, 40.0_f32), (2, 0.0)] {
        let mut bench = quiet();
        bench.write(0x2540, 1, 40.0_f32).unwrap();
        bench.write(0x2001, 1, 6_u8).unwrap();
        bench.expect("605#2F01200400000000", &["585#6001200400000000"]);
        assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit500));
        let write = format!("605#2F0120040{request}000000");
        bench.expect(&write, &["585#6001200400000000", "705#00"]);
        assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit50));
        assert_eq!(bench.read(0x2001, 4), Ok(0_u8));
        assert_eq!(bench.read(0x1017, 0), Ok(500_u16));
        assert_eq!(bench.read(0x2540, 1), Ok(set_point));
    }
}

#[test]
fn the_board_sets_the_factory_bit_rate_and_limits_the_others() {
    let builder = Valve::builder(node_id!(5), CONFIG)
        .bit_rate(BitRate::Kbit125)
        .limit_bit_rates(BitRates::NONE.with(BitRate::Kbit125));
    let mut bench = Bench::boot(builder.build(), 5);
    assert_eq!(bench.read(0x2001, 1), Ok(4_u8));
    assert_eq!(bench.write(0x2001, 1, 2_u8), Err(INVALID_VALUE));
}

#[test]
fn switches_win_and_show_in_the_dictionary() {
    struct Switches;
    impl Hooks<Valve> for Switches {
        fn select_address(&mut self, cx: &mut Context<Valve>, _: Reset) {
            cx.set_pending_node_id(node_id!(63));
            cx.set_bit_rate(BitRate::Kbit20);
        }
    }
    let mut before = boot();
    before.write(0x2001, 2, 10_u8).unwrap();
    let builder = Valve::builder(node_id!(5), CONFIG).add_hooks(Switches);
    let mut bench = Bench::boot(builder.storage(before.node.into_storage()).build(), 63);
    assert_eq!(bench.read(0x2001, 1), Ok(7_u8));
    assert_eq!(bench.read(0x2001, 2), Ok(63_u8));
}

#[test]
fn a_node_id_from_lss_that_an_nmt_reset_activates_replaces_the_saved_one() {
    for reset in [0x81, 0x82] {
        let mut bench = boot();
        bench.write(0x2001, 2, 10_u8).unwrap();
        let mut bench = power_cycle(bench, 10);
        bench.expect(CONFIGURE, &[]);
        bench.expect("7E5#1121000000000000", &["7E4#1100000000000000"]);
        assert_eq!(bench.nmt(reset), boot_up(0x21));
        bench.id = 0x21;
        assert_eq!(bench.read(0x2001, 2), Ok(0x21_u8));
        power_cycle(bench, 0x21);
    }
}

const NODE_9_AT_250: [&str; 3] = [CONFIGURE, "7E5#1109000000000000", "7E5#1300030000000000"];
const STORE: &str = "7E5#1700000000000000";

fn send_all(bench: &mut Rig, texts: &[&str]) {
    for text in texts {
        bench.send(text);
    }
}

#[test]
fn an_nmt_reset_right_behind_the_recipe_activates_the_bit_rate() {
    let mut bench = boot();
    send_all(&mut bench, &NODE_9_AT_250);
    bench.send(STORE);
    for text in [OPERATE, "000#8100"] {
        bench.node.receive(&common::frame(text), bench.now);
    }
    assert_eq!(bench.drain(), boot_up(9));
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit250));
}

#[test]
fn a_bit_rate_that_is_activated_after_a_new_node_id_is_saved() {
    let mut bench = boot();
    send_all(&mut bench, &NODE_9_AT_250);
    send_all(&mut bench, &[OPERATE, CONFIGURE, "7E5#150A000000000000"]);
    bench.run_ms(100);
    let bench = power_cycle(bench, 9);
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit250));
}

#[test]
fn an_lss_store_does_not_undo_a_restore() {
    use canopen_device::profile::burkert::LedMode;
    let mut bench = boot();
    let default = bench.node.get(Valve::LED_MODE);
    bench.write(0x2120, 0, LedMode::Off).unwrap();
    bench.download(0x1011, 1, b"load").unwrap();
    send_all(&mut bench, &NODE_9_AT_250);
    bench.send(STORE);
    let bench = power_cycle(bench, 9);
    assert_eq!(bench.node.get(Valve::LED_MODE), default);
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit250));
}

#[test]
fn an_address_that_could_not_be_saved_does_not_count() {
    for reset in [0x81, 0x82] {
        let mut bench = boot();
        bench.node.storage_mut().flash_mut().cut_power_after(0, 1);
        assert_eq!(bench.write(0x2001, 2, 9_u8), Err(0x0606_0000));
        assert_eq!(bench.write(0x2001, 1, 3_u8), Err(0x0606_0000));
        bench.nmt(reset);
        assert_eq!(bench.node.node_id(), node_id!(5));
        assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit500));
    }
}

#[test]
fn any_reset_right_behind_the_recipe_activates_the_bit_rate() {
    let by_object = ["01", "02"].map(|kind| format!("605#2F012004{kind}000000"));
    for burst in [
        &[OPERATE, "000#8200"][..],
        &["000#8200", OPERATE],
        &[OPERATE, &by_object[0]],
        &[OPERATE, &by_object[1]],
        &[&by_object[1]],
    ] {
        let builder = Valve::builder(node_id!(5), CONFIG);
        let mut rig = looped::Looped::boot(builder, looped::Memory::default());
        rig.each(&["605#2F01200104000000", CONFIGURE, NODE_9_AT_250[1]]);
        rig.together(burst);
        assert_eq!(rig.can.rate, Some(BitRate::Kbit125), "{burst:?}");
        assert_eq!(rig.node.node_id(), node_id!(9), "{burst:?}");
    }
}

#[test]
fn a_reset_of_the_firmware_that_joins_the_recipes_activates_the_bit_rate() {
    let builder = Valve::builder(node_id!(5), CONFIG);
    let mut rig = looped::Looped::boot(builder, looped::Memory::default());
    rig.each(&["605#2F01200104000000", CONFIGURE, NODE_9_AT_250[1]]);
    rig.memory().is_busy = true;
    rig.together(&[OPERATE]);
    assert!(rig.node.is_reset_waiting());
    rig.node
        .command(canopen_device::NmtCommand::ResetCommunication);
    rig.memory().is_busy = false;
    rig.run(20, 1);
    assert_eq!(rig.can.rate, Some(BitRate::Kbit125));
    assert_eq!(rig.node.node_id(), node_id!(9));
}

#[test]
fn a_reset_within_the_delay_keeps_the_activated_bit_rate() {
    for reset in [0x81, 0x82] {
        let mut bench = quiet();
        let activate = "7E5#1564000000000000";
        send_all(&mut bench, &[CONFIGURE, "7E5#1300040000000000", activate]);
        bench.send(OPERATE);
        bench.nmt(reset);
        bench.run_ms(300);
        assert_eq!(bench.read(0x2001, 1), Ok(4_u8));
        assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit125));
        assert_eq!(power_cycle(bench, 5).read(0x2001, 1), Ok(4_u8));
    }
}

/// It has 125 kbit/s, the address 10 and the static node-ID 20.
#[test]
fn a_set_of_release_0_1_loads() {
    let memory = looped::Memory::with_set(include_str!("../fixtures/set-0.1-valve.hex"));
    let builder = Valve::builder(node_id!(5), CONFIG).storage(memory);
    let mut bench = Bench::boot(builder.build(), 20);
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit125));
    assert_eq!(bench.read(0x2001, 2), Ok(10_u8));
}

#[test]
fn the_recipe_saves_although_the_settings_are_damaged() {
    let boot = |memory| looped::Looped::boot(Valve::builder(node_id!(5), CONFIG), memory);
    let mut rig = boot(looped::Memory {
        is_damaged: true,
        ..Default::default()
    });
    rig.each(&[
        "7E5#0401000000000000",
        "7E5#1300030000000000",
        "7E5#150A000000000000",
    ]);
    rig.run(30, 1);
    rig.each(&["7E5#1121000000000000", "7E5#0400000000000000"]);
    let node = boot(rig.memory().clone()).node;
    assert_eq!(
        (node.node_id(), node.bit_rate()),
        (node_id!(0x21), Some(BitRate::Kbit250))
    );
    assert!(node.has_damaged_settings());
}
