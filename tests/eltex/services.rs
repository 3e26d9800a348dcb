//! SDO, heartbeat, the PDO cycle, and saving.

use canopen_device::{Instant, Station};

use crate::*;

for_all!(
    sdo_is_expedited_only,
    the_heartbeat_goes_in_steps_of_100_ms,
    tpdos_go_by_the_transfer_time_alone,
    a_late_poll_neither_shifts_the_cycle_nor_bursts,
    any_value_saves_and_restores,
    a_padded_nmt_command_counts,
);

fn sdo_is_expedited_only<D: Kind>() {
    let mut rig = rig::<D>();
    rig.expect("663#22 0220 01 E8030000", &["5E3#60 0220 01 00000000"]);
    rig.expect("663#40 0220 01 00000000", &["5E3#4B 0220 01 E8030000"]);
    for command in ["21", "C2", "A0"] {
        let request = format!("663#{command} 0220 01 02000000");
        rig.expect(&request, &["5E3#80 0220 01 01000405"]);
    }
}

fn the_heartbeat_goes_in_steps_of_100_ms<D: Kind>() {
    let mut rig = rig::<D>();
    assert_eq!(rig.write(0x1017, 0, 1_u16), Err(TOO_LOW));
    assert_eq!(rig.write(0x1017, 0, 250_u16), Err(INVALID));
    rig.write(0x1017, 0, 300_u16).unwrap();
    rig.drain();
    rig.expect_within_ms(600, &[(300, "763#7F"), (600, "763#7F")]);
    rig.write(0x1017, 0, 0_u16).unwrap();
    rig.expect_within_ms(20_000, &[]);
}

/// When the TPDO with this identifier is sent.
fn times<D: Kind>(rig: &mut Rig<D>, id: u32, millis: u64) -> Vec<u64> {
    let sent = rig.run_ms(millis).into_iter();
    let wanted = sent.filter(|(_, frame)| frame.id().raw() == id);
    wanted.map(|(at, _)| at).collect()
}

fn tpdos_go_by_the_transfer_time_alone<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    rig.expect_within_ms(2000, &[]);
    assert_eq!(rig.nmt(START), []);
    // Neither a new status nor a SYNC sends anything.
    rig.expect("263#0F", &[]);
    rig.expect("080#", &[]);
    assert_eq!(times(&mut rig, 0x1E3, 1200), [500, 1000]);
    rig.write(0x2002, 1, 150_u16).unwrap();
    assert_eq!(times(&mut rig, 0x2E3, 450), [150, 300, 450]);
    rig.nmt(PRE_OPERATIONAL);
    rig.expect_within_ms(2000, &[]);
    rig.nmt(START);
    rig.nmt(STOP);
    rig.expect_within_ms(2000, &[]);
}

fn a_late_poll_neither_shifts_the_cycle_nor_bursts<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    rig.nmt(START);
    rig.now = Instant::from_millis(530);
    assert_eq!(times(&mut rig, 0x1E3, 500), [0, 470]);
    rig.now = Instant::from_millis(9100);
    assert_eq!(times(&mut rig, 0x1E3, 500), [0, 500]);
    assert!(Station::poll_at(&rig.node) > Some(rig.now));
}

fn any_value_saves_and_restores<D: Kind>() {
    let mut rig = rig::<D>();
    rig.write(0x2002, 1, 700_u16).unwrap();
    rig.write(0x1017, 0, 200_u16).unwrap();
    rig.write(0x1010, 1, 0_u32).unwrap();
    rig.write(0x2002, 1, 800_u16).unwrap();
    let mut rig = power_cycle(rig, 99);
    assert_eq!(rig.read(0x2002, 1), Ok(700_u16));
    assert_eq!(rig.read(0x1017, 0), Ok(200_u16));

    rig.write(0x1011, 1, 0_u32).unwrap();
    assert_eq!(rig.read(0x2002, 1), Ok(700_u16));
    rig.nmt(RESET_NODE);
    assert_eq!(rig.read(0x2002, 1), Ok(500_u16));
    assert_ne!(rig.read(0x1017, 0), Ok(200_u16));
}

fn a_padded_nmt_command_counts<D: Kind>() {
    rig::<D>().expect("000#8163 000000000000", &["763#00"]);
}

#[test]
fn added_hooks_work_beside_the_profile() {
    use canopen_device::{Context, Hooks, Write};

    struct Commands(Vec<eltex::ReleaseCommand>);

    impl Hooks<Sds> for Commands {
        fn on_write(&mut self, _: &mut Context<Sds>, write: &Write<'_>) {
            self.0.extend(write.value(Sds::RELEASE));
        }
    }

    let mut rig = Bench::boot(Sds::factory().add_hooks(Commands(Vec::new())).build(), 99);
    rig.nmt(START);
    rig.send("263#0F");
    assert_eq!(rig.node.hooks().1.0, [eltex::ReleaseCommand::On]);
    assert!(Sds::of(&mut rig.node).output(rig.now).is_high_voltage_on);
}

#[test]
fn flags_print_their_names() {
    let status = eltex::Status::from_bits_retain(0b11);
    assert!(format!("{status:?}").contains("HIGH_VOLTAGE | ERROR"));
}
