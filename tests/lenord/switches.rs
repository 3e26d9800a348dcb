//! The rotary switches, LSS, and the search for the bit rate.

use canopen_device::profile::lenord::{Gel235, Gel2352, StatusLed, Switches};
use canopen_device::service::Pattern;
use canopen_device::wire::{BitRate, BitRates};

use crate::common::frames;
use crate::*;

fn with_switches(address: u8, bit_rate: u8, flash: Flash) -> Rig<Gel235> {
    let mut config = CONFIG;
    config.switches = Switches::new(address, bit_rate);
    Bench::new(
        Gel235::builder(node_id!(1), config).storage(flash).build(),
        address.max(1),
    )
}

fn store_node_id_9<D: Model>(rig: &mut Rig<D>) {
    rig.expect("7E5#0401000000000000", &[]);
    rig.expect("7E5#1109000000000000", &["7E4#1100000000000000"]);
    rig.expect("7E5#1700000000000000", &["7E4#1700000000000000"]);
    rig.expect("7E5#0400000000000000", &[]);
}

#[test]
fn the_positions_of_the_bit_rate_switch() {
    let kbit = |position| Some(Switches::new(99, position)?.bit_rate().bits_per_second()? / 1000);
    assert_eq!(
        [3, 4, 5, 6, 7, 8, 9].map(kbit),
        [50, 100, 125, 250, 500, 800, 1000].map(Some)
    );
    assert_eq!(
        [(0, 1), (0, 2), (0, 10), (100, 3)].map(|(address, rate)| Switches::new(address, rate)),
        [None; 4]
    );
}

#[test]
fn the_switches_are_read_at_each_reset() {
    let mut rig = with_switches(42, 6, flash());
    assert_eq!(rig.drain(), frames(&["72A#00"]));
    rig.firmware().set_switches(Switches::new(0, 4).unwrap());
    assert_eq!(
        (rig.get(0x1800, 1), rig.node.bit_rate()),
        (0x1AA_u32, Some(BitRate::Kbit250))
    );
    assert_eq!(rig.nmt(RESET_COMMUNICATION), frames(&["701#00"]));
    assert_eq!(rig.node.bit_rate(), Some(BitRate::Kbit100));
}

#[test]
fn the_node_id_of_lss_applies_only_at_00() {
    let mut rig = with_switches(42, 6, flash());
    rig.drain();
    store_node_id_9(&mut rig);
    assert_eq!(rig.nmt(RESET_NODE), frames(&["72A#00"]));
    let mut rig = with_switches(0, 6, rig.node.into_storage());
    assert_eq!(rig.drain(), frames(&["709#00"]));
}

#[test]
fn the_other_models_have_only_lss() {
    let mut config = CONFIG;
    config.switches = Switches::new(42, 0);
    let mut rig = power_up(Gel2352::builder, config, flash(), 0);
    store_node_id_9(&mut rig);
    assert_eq!(rig.nmt(RESET_NODE), frames(&["709#00"]));
}

#[test]
fn the_search_is_silent_until_it_hears_a_frame() {
    let mut rig = with_switches(0, 0, flash());
    // The firmware's clock need not start at 0.
    rig.now = rig.now.plus_millis(5000);
    for kbit in [1000, 800, 500, 250, 125, 100, 50, 20, 10, 1000, 800] {
        rig.expect_within_ms(1099, &[]);
        assert_eq!(
            rig.node.listening_at().unwrap().bits_per_second(),
            Some(kbit * 1000)
        );
        rig.expect_within_ms(1, &[]);
    }
    assert_eq!(rig.firmware().status_led(), StatusLed::SearchingBitRate);
    assert_eq!(rig.node.indicator().run, Pattern::Flickering);
    rig.run_ms(50);
    rig.expect("77F#05", &["701#00"]);
    assert_eq!(
        (rig.node.bit_rate(), rig.firmware().status_led()),
        (Some(BitRate::Kbit500), StatusLed::PowerOk)
    );
    assert_eq!(rig.node.indicator().run, Pattern::Blinking);
    rig.expect_within_ms(5000, &[]);
    assert_eq!(rig.nmt(RESET_NODE), frames(&["701#00"]));
    rig.firmware().set_switches(Switches::new(0, 3).unwrap());
    rig.nmt(RESET_NODE);
    rig.firmware().set_switches(Switches::new(0, 0).unwrap());
    assert_eq!(rig.nmt(RESET_NODE), []);
}

#[test]
fn the_search_tries_only_the_rates_that_the_board_has() {
    use BitRate::{Automatic, Kbit10, Kbit125, Kbit500};
    for rates in [&[Kbit500, Kbit125, Kbit10][..], &[Kbit125], &[Kbit10]] {
        let mut config = CONFIG;
        config.switches = Switches::new(1, 0);
        let board = (rates.iter().copied()).fold(BitRates::NONE.with(Automatic), BitRates::with);
        let builder = Gel235::builder(node_id!(1), config).limit_bit_rates(board);
        let mut rig = Bench::new(builder.build(), 1);
        for rate in rates.iter().cycle().take(7) {
            assert_eq!(rig.node.listening_at(), Some(*rate));
            rig.run_ms(1100);
        }
    }
}

#[test]
fn a_frame_that_may_be_from_the_rate_before_does_not_end_the_search() {
    let mut rig = with_switches(0, 0, flash());
    for (millis, rate) in [
        (0, BitRate::Kbit1000),
        (1100, BitRate::Kbit800),
        (49, BitRate::Kbit800),
    ] {
        rig.run_ms(millis);
        rig.expect("77F#05", &[]);
        assert_eq!(rig.node.listening_at(), Some(rate));
    }
}

#[test]
fn lss_can_start_the_search() {
    let mut rig = rig(Gel2352::builder, 0);
    rig.send("7E5#0401000000000000");
    rig.expect("7E5#1300090000000000", &["7E4#1300000000000000"]);
    rig.send("7E5#150A000000000000");
    rig.run_ms(1200);
    assert_eq!(rig.node.listening_at(), Some(BitRate::Kbit800));
}

#[test]
fn storing_a_node_id_does_not_end_automatic_detection() {
    let mut rig = with_switches(0, 0, flash());
    rig.run_ms(50);
    rig.expect("77F#05", &["701#00"]);
    store_node_id_9(&mut rig);
    let mut rig = with_switches(0, 0, rig.node.into_storage());
    rig.expect_within_ms(1500, &[]);
    rig.expect("77F#05", &["709#00"]);
    assert_eq!(rig.node.bit_rate(), Some(BitRate::Kbit800));
}

#[test]
fn lss_stores_the_search_and_not_the_rate_that_it_found() {
    let mut rig = rig(Gel2352::builder, 0);
    rig.send("7E5#0401000000000000");
    rig.send("7E5#1300090000000000");
    rig.send("7E5#150A000000000000");
    rig.run_ms(100);
    rig.send("77F#05");
    store_node_id_9(&mut rig);
    let builder = Gel2352::builder(node_id!(1), CONFIG).storage(rig.node.into_storage());
    let mut rig = Bench::new(builder.build(), 9);
    rig.expect_within_ms(1500, &[]);
    rig.expect("77F#05", &["709#00"]);
}

#[test]
fn on_a_driver_only_frames_from_before_the_switch_are_passed_over() {
    for (period_ms, old_frames) in [(1, 1), (50, 1), (50, 200), (400, 1)] {
        let mut config = CONFIG;
        config.switches = Switches::new(5, 0);
        let builder = Gel235::builder(node_id!(1), config);
        let mut rig = looped::Looped::boot(builder, looped::Memory::default());
        rig.can.before_listening = frames(&vec!["77F#05"; old_frames]);
        while rig.can.rate != Some(BitRate::Kbit800) || !rig.can.unread.is_empty() {
            assert_eq!(rig.poll_after(period_ms), []);
        }
        assert_eq!(rig.poll_after(1), []);
        assert_eq!(rig.node.listening_at(), Some(BitRate::Kbit800));
        assert_eq!(rig.together(&["77F#05"]), frames(&["705#00"]));
        assert_eq!(rig.node.bit_rate(), Some(BitRate::Kbit800));
    }
}
