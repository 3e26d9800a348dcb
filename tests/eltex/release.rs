//! The release of the high voltage, rule by rule.

use canopen_device::profile::eltex::{Fault, Operator, ReleaseCommand, Supply};
use canopen_device::{AbortCode, BusState, Hooks, Station};

use crate::*;

const ERROR: Fault = Fault::error(40).unwrap();

for_all!(
    the_rpdo_releases_only_in_operational,
    an_unlisted_value_changes_nothing,
    a_hazard_ends_the_release_for_good,
    a_warning_and_pre_operational_do_not,
    a_reset_that_waits_for_a_save_ends_it_at_once,
    a_second_without_a_poll_ends_it_for_good,
    a_renewal_that_lay_unread_does_not_give_it_again,
    none_is_given_while_a_reset_waits,
    polls_on_request_keep_it,
);
for_supplies!(
    the_bus_has_no_say_unless_it_is_a_source,
    the_timeout_can_be_set_or_turned_off,
    a_longer_timeout_revives_nothing,
    the_timeout_needs_no_poll,
    a_clock_that_goes_back_prolongs_nothing,
    autostart_acts_at_power_on_only,
    a_local_release_outlasts_the_bus,
    each_operator_needs_its_bit,
    the_bus_can_withdraw_it_while_a_reset_waits,
);

fn the_rpdo_releases_only_in_operational<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    rig.send("263#0F");
    assert!(!D::is_on(&mut rig.node));
    rig.nmt(START);
    rig.send("263#0F");
    assert!(D::is_on(&mut rig.node));
    rig.send("263#00");
    assert!(!D::is_on(&mut rig.node));
}

fn an_unlisted_value_changes_nothing<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    rig.nmt(START);
    let takes_0a = rig.upload(0x1008, 0).unwrap() == b"ES61";
    for is_on in [false, true] {
        release(&mut rig, if is_on { 0x0F } else { 0x00 });
        for value in (1..=u8::MAX).filter(|value| *value != 0x0F && (*value != 0x0A || !takes_0a)) {
            assert_eq!(rig.write(0x6200, 1, value), Err(INVALID));
            rig.send(&format!("263#{value:02X}"));
            assert_eq!(D::is_on(&mut rig.node), is_on);
        }
    }
}

fn a_hazard_ends_the_release_for_good<D: Kind>() {
    let hazards: [fn(&mut Rig<D>); 5] = [
        |rig| drop(rig.nmt(STOP)),
        |rig| drop(rig.nmt(RESET_NODE)),
        |rig| drop(rig.nmt(RESET_COMMUNICATION)),
        |rig| rig.node.set_bus_state(BusState::Off),
        |rig| D::firmware(&mut rig.node).set_fault(ERROR, true),
    ];
    for hazard in hazards {
        let mut rig = quiet_rig::<D>();
        save(&mut rig);
        release(&mut rig, 0x0F);
        hazard(&mut rig);
        assert!(!D::is_on(&mut rig.node));

        rig.node.set_bus_state(BusState::Active);
        rig.nmt(START);
        D::firmware(&mut rig.node).set_fault(ERROR, false);
        rig.write(0x2003, 1, 40_u8).unwrap();
        assert!(!D::is_on(&mut rig.node));
        release(&mut rig, 0x0F);
        assert!(D::is_on(&mut rig.node));
    }
}

fn a_warning_and_pre_operational_do_not<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    rig.nmt(START);
    release(&mut rig, 0x0F);
    D::firmware(&mut rig.node).set_fault(Fault::warning(40).unwrap(), true);
    rig.nmt(PRE_OPERATIONAL);
    assert!(D::is_on(&mut rig.node));
}

fn a_reset_that_waits_for_a_save_ends_it_at_once<D: Kind>() {
    for (command, is_on) in [("8163", false), ("8200", false), ("8162", true)] {
        let mut rig = quiet_rig::<D>();
        release(&mut rig, 0x0F);
        for text in ["663#2310100173617665", &format!("000#{command}")] {
            rig.node.receive(&common::frame(text), rig.now);
        }
        assert!(rig.node.is_saving());
        assert_eq!(D::is_on(&mut rig.node), is_on, "{command}");
    }
}

fn a_second_without_a_poll_ends_it_for_good<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    release(&mut rig, 0x0F);
    assert!(D::is_on_at(&mut rig.node, rig.now.plus_millis(999)));
    rig.now = rig.now.plus_millis(1000);
    assert!(!D::is_on_at(&mut rig.node, rig.now));
    assert_eq!(status(&mut rig), 0);
    rig.run_ms(100);
    release(&mut rig, 0x0F);
    assert!(D::is_on_at(&mut rig.node, rig.now));
}

fn a_renewal_that_lay_unread_does_not_give_it_again<D: Kind>() {
    for reads_output_meanwhile in [false, true] {
        let mut rig = quiet_rig::<D>();
        if rig.upload(0x1008, 0).unwrap() != b"SDS" {
            // A supply has no timeout unless it is given one.
            rig.write(0x2002, 4, 10_000_u16).unwrap();
        }
        rig.nmt(START);
        rig.send("263#0F");
        assert!(D::is_on(&mut rig.node));
        if reads_output_meanwhile {
            for millis in [1000, 2000] {
                assert!(!D::is_on_at(&mut rig.node, rig.now.plus_millis(millis)));
            }
        }
        for millis in [15_000, 1, 98] {
            rig.now = rig.now.plus_millis(millis);
            rig.send("263#0F");
            assert!(!D::is_on(&mut rig.node));
        }
    }
}

fn none_is_given_while_a_reset_waits<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    rig.nmt(START);
    for text in ["663#2310100173617665", "000#8163", "263#0F"] {
        rig.node.receive(&common::frame(text), rig.now);
    }
    assert!(rig.node.is_saving());
    assert!(!D::is_on(&mut rig.node));
    rig.drain();
    release(&mut rig, 0x0F);
    assert!(D::is_on(&mut rig.node));
}

fn polls_on_request_keep_it<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    release(&mut rig, 0x0F);
    for _ in 0..99 {
        rig.run_ms(100);
        assert!(D::is_on_at(&mut rig.node, rig.now));
    }
}

fn the_timeout_needs_no_poll<D: Kind + Supply>() {
    let mut rig = quiet_rig::<D>();
    rig.write(0x2002, 4, 500_u16).unwrap();
    release(&mut rig, 0x0F);
    assert!(D::is_on_at(&mut rig.node, rig.now.plus_millis(499)));
    assert!(!D::is_on_at(&mut rig.node, rig.now.plus_millis(500)));
    assert!(!D::is_on(&mut rig.node));
}

fn a_clock_that_goes_back_prolongs_nothing<D: Kind + Supply>() {
    let mut rig = quiet_rig::<D>();
    rig.write(0x2002, 4, 500_u16).unwrap();
    let start = rig.now;
    rig.run_ms(MINUTE_MS);
    release(&mut rig, 0x0F);
    rig.node.transmit(start);
    assert!(!D::is_on_at(&mut rig.node, start));
}

fn the_bus_has_no_say_unless_it_is_a_source<D: Kind + Supply>() {
    let mut rig = rig::<D>();
    release(&mut rig, 0x0F);
    rig.write(0x2002, 2, 0b0110_u8).unwrap();
    assert_eq!(status(&mut rig), 0);
    release(&mut rig, 0x0F);
    assert_eq!(status(&mut rig), 0b11_0001);
    rig.write(0x2002, 2, 0b0010_u8).unwrap();
    assert_eq!(status(&mut rig), 0);

    assert!(D::firmware(&mut rig.node).request_release(Operator::Keypad, true));
    release(&mut rig, 0x00);
    assert!(D::is_on(&mut rig.node));
}

fn the_timeout_can_be_set_or_turned_off<D: Kind + Supply>() {
    let mut rig = quiet_rig::<D>();
    rig.write(0x2002, 4, 500_u16).unwrap();
    for _ in 0..3 {
        release(&mut rig, 0x0F);
        rig.run_ms(499);
        assert!(D::is_on(&mut rig.node));
    }
    rig.run_ms(1);
    assert_eq!(status(&mut rig), 0);

    rig.write(0x2002, 4, 499_u16).unwrap();
    assert_eq!(rig.read(0x2002, 4), Ok(0_u16));
    release(&mut rig, 0x0F);
    rig.run_ms(5 * MINUTE_MS);
    assert!(D::is_on(&mut rig.node));
}

fn a_longer_timeout_revives_nothing<D: Kind + Supply>() {
    let mut rig = quiet_rig::<D>();
    rig.write(0x2002, 4, 500_u16).unwrap();
    release(&mut rig, 0x0F);
    // The node handles the frame before its timers.
    rig.now = rig.now.plus_millis(501);
    let request = common::frame("663#2B 0220 04 10270000");
    rig.node.receive(&request, rig.now);
    assert!(!D::is_on(&mut rig.node));
}

fn autostart_acts_at_power_on_only<D: Kind + Supply>() {
    let mut rig = rig::<D>();
    rig.write(0x2002, 2, 0b0101_u8).unwrap();
    save(&mut rig);
    rig.nmt(RESET_NODE);
    assert!(!D::is_on(&mut rig.node));

    let mut node = unit(D::factory(), flash_of(rig));
    assert!(!D::is_on(&mut node), "before the first poll");
    let mut rig = Bench::boot(node, 99);
    assert!(D::is_on(&mut rig.node));
    release(&mut rig, 0x00);
    rig.run_ms(2 * MINUTE_MS);
    assert!(!D::is_on(&mut rig.node));
}

fn a_local_release_outlasts_the_bus<D: Kind + Supply>() {
    let mut rig = quiet_rig::<D>();
    rig.write(0x2002, 4, 500_u16).unwrap();
    D::firmware(&mut rig.node).request_release(Operator::TouchScreen, true);
    rig.run_ms(1000);
    rig.nmt(STOP);
    rig.nmt(RESET_NODE);
    rig.node.set_bus_state(BusState::Off);
    assert!(D::is_on(&mut rig.node));
    D::firmware(&mut rig.node).set_fault(ERROR, true);
    assert!(!D::is_on(&mut rig.node));
}

#[test]
fn a_reset_does_not_turn_on_what_an_unsaved_setting_held_back() {
    // The hardware release is required and absent, or the mode is passive.
    for (sub, value) in [(0x02, 0b1_0010_u8), (0x0E, 0)] {
        let mut rig = rig::<ProIonizer>();
        rig.write(0x2002, sub, value).unwrap();
        assert!(ProIonizer::of(&mut rig.node).request_release(Operator::Keypad, true));
        rig.nmt(RESET_NODE);
        assert_eq!(status(&mut rig), 0);
    }
}

fn each_operator_needs_its_bit<D: Kind + Supply>() {
    let operators = [Operator::Keypad, Operator::TouchScreen, Operator::Ethernet];
    for (operator, bit) in operators.into_iter().zip([2, 2, 8]) {
        let mut rig = rig::<D>();
        rig.write(0x2002, 2, 0x0F_u8 & !bit).unwrap();
        assert!(!D::firmware(&mut rig.node).request_release(operator, true));
        assert!(!D::is_on(&mut rig.node));
        rig.write(0x2002, 2, bit).unwrap();
        assert!(D::firmware(&mut rig.node).request_release(operator, true));
        assert!(D::is_on(&mut rig.node));
    }
}

#[test]
fn the_firmware_cannot_release_in_a_masters_name() {
    let mut rig = quiet_rig::<Sds>();
    let written = rig.node.write(Sds::RELEASE, ReleaseCommand::On);
    assert_eq!(written, Err(AbortCode::UNSUPPORTED_ACCESS));
    assert!(!Sds::is_on(&mut rig.node));
}

fn the_bus_can_withdraw_it_while_a_reset_waits<D: Kind + Supply>() {
    let mut rig = quiet_rig::<D>();
    D::firmware(&mut rig.node).set_hardware_release(true);
    D::firmware(&mut rig.node).request_release(Operator::Keypad, true);
    assert!(D::is_on(&mut rig.node));
    for text in ["663#2310100173617665", "000#8263"] {
        rig.node.receive(&common::frame(text), rig.now);
    }
    assert!(rig.node.is_reset_waiting());
    rig.node
        .receive(&common::frame("663#2F00620100000000"), rig.now);
    assert!(!D::is_on(&mut rig.node));
}

#[test]
fn a_reset_that_hooks_ignore_does_not_block_it() {
    struct IgnoresResets;

    impl Hooks<Sds> for IgnoresResets {
        fn ignores(&self, frame: &Frame) -> bool {
            *frame == common::frame("000#8100")
        }
    }

    let mut rig = Bench::boot(Sds::factory().add_hooks(IgnoresResets).build(), 99);
    rig.expect("000#8100", &[]);
    rig.write(0x6200, 1, 0x0F_u8).unwrap();
    assert!(Sds::of(&mut rig.node).output(rig.now).is_high_voltage_on);
}
