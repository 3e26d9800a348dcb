//! In any doubt the high voltage is off. Most of these tests run on a driver, which can be emptied.

use canopen_device::profile::eltex::{Fault, Operator, Supply};
use canopen_device::{BusState, CanDriver, Context, Groups, Hooks, NmtCommand, Station, Write};

use crate::common::frame;
use crate::looped::{Looped, Memory};
use crate::*;

pub const ON: &str = "263#0F";
pub const OFF: &str = "263#00";
pub const ON_BY_SDO: &str = "663#2F 0062 01 0F000000";
pub const SAVE: &str = "663#23 1010 01 73617665";
pub const ALLOW_BUS_AND_KEYPAD: &str = "663#2F 0220 02 06000000";
pub const GO: &str = "000#0163";
pub const OFF_BY_SDO: &str = "663#2F 0062 01 00000000";
const CONFIRMED: &str = "5E3#60 0062 01 00000000";
pub const FOREIGN: &str = "186#00";

pub type Supplied<D> = Looped<D, Logic<D>>;

for_all!(
    a_frame_from_before_the_first_poll_gives_none,
    an_old_frame_gives_none_even_if_none_was_held,
    a_backlog_of_any_length_stays_old,
    a_new_frame_counts_as_soon_as_the_driver_is_empty,
    a_firmware_that_sleeps_until_poll_at_takes_each_frame_as_new,
    a_driver_that_never_gets_empty_ends_it,
    a_lost_frame_ends_it,
    frames_from_before_a_loss_or_a_bus_off_give_none,
    frames_behind_the_errors_of_a_driver_are_older_than_its_loss,
    frames_from_before_a_loss_that_the_firmware_reports_give_none,
    a_frame_from_before_an_error_was_cleared_gives_none,
    no_burst_with_a_save_and_a_reset_leaves_it_on,
    a_reset_that_does_not_wait_leaves_later_frames_their_effect,
    a_frame_that_is_held_does_not_undo_a_withdrawal_that_is_dropped,
    a_frame_that_a_station_has_held_gives_none,
    a_frame_from_before_a_reset_by_the_firmware_gives_none,
    a_release_by_sdo_needs_no_flash,
    a_release_by_sdo_waits_for_its_reply,
    a_release_whose_write_is_aborted_gives_none,
    damaged_settings_give_none_until_they_are_saved,
);
for_supplies!(
    a_frame_older_than_the_timeout_gives_none,
    a_frame_from_before_a_withdrawal_gives_none,
    a_lost_frame_ends_a_local_one_if_the_bus_has_a_say,
    a_withdrawal_behind_a_waiting_reset_does_not_wait,
    a_withdrawal_that_gives_way_behind_a_waiting_reset_ends_it,
    a_withdrawal_that_a_reset_or_a_bus_off_overtakes_ends_it,
    a_new_node_id_or_bit_rate_ends_a_local_one,
    a_reset_does_not_prolong_it,
    a_write_behind_a_waiting_reset_is_not_saved,
    an_older_set_does_not_autostart,
);

pub fn is_on<D: Kind>(rig: &mut Supplied<D>) -> bool {
    D::shows_on(Firmware::from(&mut rig.node).output(rig.now))
}

/// An Operational device that the bus may release. On the SDS, 2002:02 is something harmless.
fn started<D: Kind>() -> Supplied<D> {
    let mut rig = Looped::boot(D::factory(), Memory::default());
    rig.each(&[ALLOW_BUS_AND_KEYPAD, SAVE, GO]);
    rig
}

#[track_caller]
fn released<D: Kind>() -> Supplied<D> {
    let mut rig = started();
    expect_release(&mut rig);
    rig
}

#[track_caller]
fn expect_release<D: Kind>(rig: &mut Supplied<D>) {
    rig.together(&[GO, ON]);
    assert!(is_on(rig));
}

/// It is off after each of the next polls, and the device takes a new release afterwards.
#[track_caller]
fn expect_off<D: Kind>(rig: &mut Supplied<D>, first_poll_ms: u32) {
    for millis in [first_poll_ms, 100, 100, 100, 100, 100] {
        rig.poll_after(millis);
        assert!(!is_on(rig));
    }
    expect_release(rig);
}

fn operate<D: Kind + Supply>(rig: &mut Supplied<D>, operator: Operator, is_on: bool) {
    assert!(Firmware::from(&mut rig.node).request_release(operator, is_on));
}

fn a_frame_from_before_the_first_poll_gives_none<D: Kind>() {
    let mut rig = Looped::new(D::factory(), started::<D>().memory().clone());
    rig.arrive(&[GO, ON, ON_BY_SDO]);
    expect_off(&mut rig, 0);
}

fn an_old_frame_gives_none_even_if_none_was_held<D: Kind>() {
    for request in [ON, ON_BY_SDO] {
        let mut rig = started::<D>();
        rig.arrive(&[request]);
        expect_off(&mut rig, 1000);

        let mut rig = started::<D>();
        rig.arrive(&[request]);
        rig.poll_after(999);
        assert!(is_on(&mut rig));
    }
}

fn a_backlog_of_any_length_stays_old<D: Kind>() {
    for others in [63, 64, 65, 300] {
        let mut rig = released::<D>();
        rig.arrive(&vec![FOREIGN; others]);
        rig.arrive(&[ON]);
        rig.stall(30_000);
        assert!(!is_on(&mut rig));
        expect_off(&mut rig, 0);
    }
}

fn a_new_frame_counts_as_soon_as_the_driver_is_empty<D: Kind>() {
    let mut rig = started::<D>();
    rig.poll_after(30_000);
    rig.arrive(&[ON]);
    rig.poll_after(1);
    assert!(is_on(&mut rig));
}

fn a_firmware_that_sleeps_until_poll_at_takes_each_frame_as_new<D: Kind>() {
    let mut rig = started::<D>();
    rig.each(&["663#2B 1710 00 00000000", "000#8063"]);
    for _ in 0..20 {
        rig.now = rig.node.poll_at().unwrap();
        rig.poll_after(0);
    }
    rig.now = rig.node.poll_at().unwrap();
    rig.together(&[ON_BY_SDO]);
    assert!(is_on(&mut rig));
}

fn a_driver_that_never_gets_empty_ends_it<D: Kind>() {
    let mut rig = released::<D>();
    rig.arrive(&[FOREIGN; 1000]);
    rig.run(9, 100);
    assert!(is_on(&mut rig));
    rig.poll_after(100);
    assert!(!is_on(&mut rig));
}

fn a_lost_frame_ends_it<D: Kind>() {
    for stall_ms in [1, 250, 5000] {
        let mut rig = released::<D>();
        rig.arrive(&[ON; 3]);
        rig.can.has_lost_a_frame = true;
        expect_off(&mut rig, stall_ms);
    }
}

fn frames_from_before_a_loss_or_a_bus_off_give_none<D: Kind>() {
    for is_bus_off in [false, true] {
        let mut rig = released::<D>();
        rig.arrive(&[[GO, ON]; 100].concat());
        if is_bus_off {
            rig.can.state = BusState::Off;
        } else {
            rig.can.has_lost_a_frame = true;
        }
        rig.poll_after(1);
        rig.can.state = BusState::Active;
        expect_off(&mut rig, 1);
    }
}

fn frames_behind_the_errors_of_a_driver_are_older_than_its_loss<D: Kind>() {
    /// Gives errors in place of its frames.
    struct Failing(BusState);

    impl CanDriver for Failing {
        type Error = ();

        fn receive(&mut self) -> nb::Result<Frame, ()> {
            Err(nb::Error::Other(()))
        }

        fn transmit(&mut self, _: &Frame) -> nb::Result<Option<Frame>, ()> {
            Ok(None)
        }

        fn bus_state(&mut self) -> Option<BusState> {
            Some(self.0)
        }

        fn is_overrun(&self, _: &()) -> bool {
            self.0 == BusState::Active
        }
    }

    for state in [BusState::Active, BusState::Off] {
        for millis in [0, 1] {
            let mut rig = released::<D>();
            rig.arrive(&[GO, ON]);
            rig.stall(millis);
            assert_eq!(rig.node.poll(&mut Failing(state), rig.now), Err(()));
            expect_off(&mut rig, 1);
        }
    }
}

fn frames_from_before_a_loss_that_the_firmware_reports_give_none<D: Kind>() {
    for is_bus_off in [false, true] {
        let mut rig = released::<D>();
        rig.arrive(&[GO, ON]);
        if is_bus_off {
            rig.node.set_bus_state(BusState::Off);
        } else {
            rig.node.report_overrun();
        }
        expect_off(&mut rig, 1);
    }
}

fn a_frame_from_before_an_error_was_cleared_gives_none<D: Kind>() {
    let (mut rig, error) = (released::<D>(), Fault::error(40).unwrap());
    Firmware::from(&mut rig.node).set_fault(error, true);
    rig.arrive(&[ON]);
    Firmware::from(&mut rig.node).set_fault(error, false);
    Firmware::from(&mut rig.node).clear(error);
    expect_off(&mut rig, 1);
}

fn no_burst_with_a_save_and_a_reset_leaves_it_on<D: Kind>() {
    let lss_store = [
        "7E5#0401000000000000",
        "7E5#1109000000000000",
        "7E5#1700000000000000",
    ];
    for burst in [
        &["000#0263", GO][..],
        &[ON, OFF],
        &[SAVE, OFF_BY_SDO],
        &[SAVE, "000#8263", GO, ON],
        &[SAVE, "000#8163", GO, ON],
        &[&lss_store[..], &["000#8200", ON_BY_SDO]].concat(),
    ] {
        for is_busy in [false, true] {
            let mut rig = released::<D>();
            rig.memory().is_busy = is_busy;
            rig.together(burst);
            assert!(!is_on(&mut rig), "{burst:?}");
            rig.memory().is_busy = false;
            rig.run(10, 1);
            assert!(!is_on(&mut rig), "{burst:?}");
        }
    }
}

fn a_reset_that_does_not_wait_leaves_later_frames_their_effect<D: Kind>() {
    let mut rig = started::<D>();
    rig.together(&["000#8263", GO, ON]);
    assert!(is_on(&mut rig));
}

/// The reset waits for a reply, and not for a save.
fn a_frame_that_is_held_does_not_undo_a_withdrawal_that_is_dropped<D: Kind>() {
    let memory = started::<D>().memory().clone();
    let mut rig = Looped::boot(D::factory().self_start(), memory);
    rig.can.is_full = true;
    rig.each(&["663#40 0010 00 00000000", "000#8263", ON, OFF_BY_SDO]);
    assert!(rig.node.is_reset_waiting());
    rig.can.is_full = false;
    expect_off(&mut rig, 1);
}

fn a_frame_that_a_station_has_held_gives_none<D: Kind>() {
    fn call<D: Kind>(rig: &mut Supplied<D>, texts: &[&str]) {
        for text in texts {
            rig.stall(1);
            rig.node.receive(&frame(text), rig.now);
            while rig.node.transmit(rig.now).is_some() {}
        }
    }

    for (last, wait_ms) in [(FOREIGN, 3000), (OFF_BY_SDO, 1), (OFF, 1)] {
        let mut rig = started::<D>();
        rig.memory().is_busy = true;
        call(&mut rig, &[SAVE, "000#8263", GO, ON, last]);
        call(&mut rig, &vec![FOREIGN; wait_ms]);
        assert!(rig.node.is_reset_waiting());
        rig.memory().is_busy = false;
        for _ in 0..10 {
            rig.stall(1);
            rig.node.receive(&frame(FOREIGN), rig.now);
            assert!(!is_on(&mut rig), "{last}");
            rig.node.transmit(rig.now);
            assert!(!is_on(&mut rig), "{last}");
        }
        call(&mut rig, &[ON]);
        assert!(is_on(&mut rig), "{last}");
    }
}

/// The hour meters are saved a minute after the first poll.
fn a_release_by_sdo_needs_no_flash<D: Kind>() {
    for millis in 59_995..60_005 {
        for (is_busy, is_broken) in [(true, false), (false, true)] {
            let mut rig = started::<D>();
            rig.poll_after(millis - 10 - rig.now.as_millis() as u32);
            (rig.memory().is_busy, rig.memory().is_broken) = (is_busy, is_broken);
            rig.arrive(&[ON_BY_SDO]);
            assert!(rig.poll_after(10).contains(&frame(CONFIRMED)));
            assert!(is_on(&mut rig));
        }
    }
}

fn a_release_by_sdo_waits_for_its_reply<D: Kind>() {
    let abort = "663#80 0062 01 00000405";
    for (meanwhile, polls, ends_on) in [(FOREIGN, 9, true), (FOREIGN, 11, false), (abort, 1, false)]
    {
        let mut rig = started::<D>();
        rig.can.is_full = true;
        rig.each(&[ON_BY_SDO, meanwhile]);
        rig.run(polls, 100);
        assert!(!is_on(&mut rig));
        rig.can.is_full = false;
        rig.run(2, 1);
        assert_eq!(is_on(&mut rig), ends_on, "{meanwhile} and {polls} polls");
    }
}

fn a_release_whose_write_is_aborted_gives_none<D: Kind>() {
    struct SavesEachWrite;

    impl<D: Kind> Hooks<D> for SavesEachWrite {
        fn on_write(&mut self, cx: &mut Context<D>, _: &Write<'_>) {
            cx.save(Groups::RETAINED);
        }
    }

    let mut memory = started::<D>().memory().clone();
    memory.is_broken = true;
    let mut rig = Looped::boot(D::factory().add_hooks(SavesEachWrite), memory);
    let sent = rig.together(&[ON_BY_SDO]);
    assert!(sent.contains(&frame("5E3#80 0062 01 00000606")));
    assert!(!D::shows_on(Firmware::from(&mut rig.node).output(rig.now)));
}

fn damaged_settings_give_none_until_they_are_saved<D: Kind>() {
    let restore = "663#23 1110 01 6C6F6164";
    let lss_store = ["7E5#0401000000000000", "7E5#1700000000000000"];
    for no_cure in [
        &[][..],
        &["000#8263"],
        &["000#8163"],
        &lss_store,
        &[restore],
    ] {
        let mut memory = started::<D>().memory().clone();
        memory.is_damaged = true;
        let mut rig = Looped::boot(D::factory(), memory);
        rig.each(no_cure);
        rig.run(3, 40_000);
        rig.each(&[GO, ON]);
        assert!(!is_on(&mut rig), "{no_cure:?}");
        rig.each(&[SAVE]);
        assert!(!is_on(&mut rig));
        expect_release(&mut rig);
    }
}

fn a_frame_older_than_the_timeout_gives_none<D: Kind + Supply>() {
    let mut rig = started::<D>();
    rig.each(&["663#2B 0220 04 F4010000"]);
    rig.arrive(&[ON]);
    expect_off(&mut rig, 500);
}

fn a_frame_from_before_a_withdrawal_gives_none<D: Kind + Supply>() {
    for stall_ms in [1, 32_000] {
        let mut rig = released::<D>();
        rig.arrive(&[ON]);
        operate(&mut rig, Operator::Keypad, false);
        expect_off(&mut rig, stall_ms);
    }
}

fn a_lost_frame_ends_a_local_one_if_the_bus_has_a_say<D: Kind + Supply>() {
    for (mode, stays_on) in [("06", false), ("02", true)] {
        let mut rig = started::<D>();
        rig.each(&[&format!("663#2F 0220 02 {mode}000000")]);
        operate(&mut rig, Operator::Keypad, true);
        rig.can.has_lost_a_frame = true;
        rig.poll_after(1);
        assert_eq!(is_on(&mut rig), stays_on);
    }
}

fn a_withdrawal_behind_a_waiting_reset_does_not_wait<D: Kind + Supply>() {
    let mut rig = started::<D>();
    operate(&mut rig, Operator::Keypad, true);
    rig.memory().is_busy = true;
    rig.together(&[SAVE, "000#8163", GO, OFF]);
    assert!(rig.node.is_reset_waiting());
    assert!(!is_on(&mut rig));
}

fn a_withdrawal_that_gives_way_behind_a_waiting_reset_ends_it<D: Kind + Supply>() {
    struct Starter;

    impl<D: Kind> Hooks<D> for Starter {
        fn on_event(&mut self, cx: &mut Context<D>, event: canopen_device::Event) {
            if let canopen_device::Event::Reset(_) = event {
                cx.command(NmtCommand::Start);
            }
        }
    }

    for later in ["080#", GO] {
        let mut rig = Looped::boot(D::factory().add_hooks(Starter), Memory::default());
        rig.each(&[ALLOW_BUS_AND_KEYPAD, SAVE]);
        assert!(Firmware::<D>::from(&mut rig.node).request_release(Operator::Keypad, true));
        rig.can.is_full = true;
        rig.each(&["663#40 0010 00 00000000", "000#8263", OFF, later, later]);
        assert!(rig.node.is_reset_waiting());
        rig.can.is_full = false;
        rig.run(6, 1);
        let output = Firmware::<D>::from(&mut rig.node).output(rig.now);
        assert!(!D::shows_on(output));
        rig.each(&[ON]);
        let output = Firmware::<D>::from(&mut rig.node).output(rig.now);
        assert!(D::shows_on(output));
    }
}

fn a_frame_from_before_a_reset_by_the_firmware_gives_none<D: Kind>() {
    for reset in [NmtCommand::ResetCommunication, NmtCommand::ResetNode] {
        for frames in [&[ON_BY_SDO][..], &[GO, ON]] {
            let mut rig = started::<D>();
            rig.arrive(frames);
            rig.node.command(reset);
            rig.run(6, 1);
            assert!(!is_on(&mut rig), "{reset:?} {frames:?}");
            rig.each(frames);
            assert!(is_on(&mut rig), "{reset:?} {frames:?}");
        }
    }
}

fn a_withdrawal_that_a_reset_or_a_bus_off_overtakes_ends_it<D: Kind + Supply>() {
    let ways: [fn(&mut Supplied<D>); 3] = [
        |rig| rig.node.command(NmtCommand::ResetCommunication),
        |rig| {
            rig.can.state = BusState::Off;
            rig.node.set_bus_state(BusState::Off);
        },
        |rig| {
            rig.arrive(&[FOREIGN; 70]);
            rig.can.state = BusState::Off;
        },
    ];
    for (way, overtake) in ways.into_iter().enumerate() {
        for (frame, stays_on) in [(OFF, false), (FOREIGN, true)] {
            let mut rig = started::<D>();
            assert!(Firmware::<D>::from(&mut rig.node).request_release(Operator::Keypad, true));
            overtake(&mut rig);
            rig.arrive(&[frame]);
            rig.run(6, 1);
            assert_eq!(is_on(&mut rig), stays_on, "{way} {frame}");
        }
    }
}

/// A withdrawal for the old address may be among the frames that wait.
fn a_new_node_id_or_bit_rate_ends_a_local_one<D: Kind + Supply>() {
    let reset = "000#8263";
    let switch_by_lss = [
        "7E5#0401000000000000",
        "7E5#1300020000000000",
        "7E5#1500000000000000",
    ];
    let ways: [(&[&str], bool); 4] = [
        (&[SAVE, reset], true),
        (&["663#2F 0220 06 11000000", SAVE, reset], false),
        (&["663#2F 0220 07 02000000", SAVE, reset], false),
        (&switch_by_lss, false),
    ];
    for (frames, stays_on) in ways {
        let mut rig = started::<D>();
        assert!(Firmware::<D>::from(&mut rig.node).request_release(Operator::Keypad, true));
        rig.each(frames);
        assert_eq!(is_on(&mut rig), stays_on, "{frames:?}");
    }
}

fn a_reset_does_not_prolong_it<D: Kind + Supply>() {
    for saved_timeout in ["0000", "1027"] {
        let mut rig = started::<D>();
        let timeout = format!("663#2B 0220 04 {saved_timeout}0000");
        rig.each(&["663#2F 0220 02 08000000", &timeout, SAVE]);
        rig.each(&["663#2B 0220 04 F4010000"]);
        operate(&mut rig, Operator::Ethernet, true);
        rig.each(&["000#8163"]);
        rig.run(5, 100);
        assert!(!is_on(&mut rig));
    }
}

fn a_write_behind_a_waiting_reset_is_not_saved<D: Kind + Supply>() {
    let mut rig = started::<D>();
    rig.memory().is_busy = true;
    let autostart = "663#2F 0220 02 01000000";
    rig.each(&[SAVE, "663#80 1010 01 00000405", "000#8163", autostart]);
    rig.memory().is_busy = false;
    assert!(rig.run(10, 1).contains(&frame("763#00")));
    assert!(!is_on(&mut Looped::boot(
        D::factory(),
        rig.memory().clone()
    )));
}

/// The newest set is lost. The one before it has autostart.
fn an_older_set_does_not_autostart<D: Kind + Supply>() {
    let mut rig = quiet_rig::<D>();
    rig.write(0x2002, 2, 5_u8).unwrap();
    save(&mut rig);
    let older = *rig.node.storage().flash().bytes();
    rig.write(0x2002, 2, 4_u8).unwrap();
    save(&mut rig);
    let mut flash = flash_of(rig);
    let changed: Vec<_> = (0..older.len())
        .filter(|at| older[*at] != flash.bytes()[*at])
        .collect();
    flash.bytes_mut()[changed[changed.len() / 2]] ^= 1;

    for _ in 0..2 {
        let mut rig = Bench::boot(unit(D::factory(), flash), 99);
        assert_eq!(emergencies(&mut rig), [[0x00, 0x63, 1, 0, 0, 0, 0, 0]]);
        assert!(!D::is_on(&mut rig.node));
        rig.run_ms(3 * MINUTE_MS);
        release(&mut rig, 0x0F);
        assert!(!D::is_on(&mut rig.node));
        assert_eq!(rig.read(0x1001, 0), Ok(1_u8));
        flash = flash_of(rig);
    }
}
