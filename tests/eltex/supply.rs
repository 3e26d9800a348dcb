//! What the two power supplies do alike, at their own sub-indices.

use canopen_device::Key;
use canopen_device::profile::eltex::{Operator, Supply};

use crate::*;

trait SubIndices: Kind + Supply {
    const VOLTS: u8;
    const PERCENT: u8;
    const MODE: u8;
    const LOCK: u8;
    /// In 2001h.
    const STATE: u8;

    fn with_range(min_v: u16, max_v: u16) -> Rig<Self>;
}

impl SubIndices for PowerIonizer {
    const VOLTS: u8 = 0x0B;
    const PERCENT: u8 = 0x0E;
    const MODE: u8 = 0x0F;
    const LOCK: u8 = 0x09;
    const STATE: u8 = 0x07;

    fn with_range(min_v: u16, max_v: u16) -> Rig<Self> {
        let mut config = eltex::power_ionizer::Config::new(IDENTITY);
        config.voltages = eltex::VoltageRange::new(min_v, max_v);
        rig_of(Self::builder(FACTORY_NODE_ID, config))
    }
}

impl SubIndices for ProIonizer {
    const VOLTS: u8 = 0x08;
    const PERCENT: u8 = 0x0B;
    const MODE: u8 = 0x0E;
    const LOCK: u8 = 0x0F;
    const STATE: u8 = 0x05;

    fn with_range(min_v: u16, max_v: u16) -> Rig<Self> {
        let mut config = eltex::pro_ionizer::Config::new(IDENTITY);
        config.voltages = eltex::VoltageRange::new(min_v, max_v);
        rig_of(Self::builder(FACTORY_NODE_ID, config))
    }
}

for_supplies!(
    each_set_point_follows_the_other,
    the_voltage_keeps_to_the_configured_range,
    the_passive_mode_has_no_high_voltage,
    the_keyboard_lock_stops_the_keypad_and_is_not_saved,
);

fn set_points<D: SubIndices>(rig: &mut Rig<D>) -> (u16, u8) {
    let volts = rig.read(0x2002, D::VOLTS).unwrap();
    (volts, rig.read(0x2002, D::PERCENT).unwrap())
}

fn each_set_point_follows_the_other<D: SubIndices>() {
    let mut rig = rig::<D>();
    rig.write(0x2002, D::PERCENT, 0_u8).unwrap();
    assert_eq!(set_points(&mut rig), (3500, 0));
    rig.write(0x2002, D::VOLTS, 4255_u16).unwrap();
    assert_eq!(set_points(&mut rig), (4255, 50));
    save(&mut rig);
    let mut rig = power_cycle(rig, 99);
    assert_eq!(set_points(&mut rig), (4255, 50));
    rig.write(0x2002, D::PERCENT, 50_u8).unwrap();
    assert_eq!(set_points(&mut rig), (4250, 50));

    // So they do when the firmware sets one.
    let (volts, percent) = (Key::new(0x2002, D::VOLTS), Key::new(0x2002, D::PERCENT));
    rig.node.try_set(percent, 20_u8).unwrap();
    assert_eq!(set_points(&mut rig), (3800, 20));
    rig.node.try_set(volts, 9000_u16).unwrap();
    assert_eq!(set_points(&mut rig), (5000, 100));
}

fn the_voltage_keeps_to_the_configured_range<D: SubIndices>() {
    let mut rig = D::with_range(0, u16::MAX);
    assert_eq!(set_points(&mut rig), (u16::MAX, 100));
    save(&mut rig);
    assert_eq!(set_points(&mut power_cycle(rig, 99)), (5000, 100));

    let mut rig = D::with_range(6000, 4000);
    rig.write(0x2002, D::PERCENT, 30_u8).unwrap();
    assert_eq!(set_points(&mut rig), (4000, 30));
}

fn the_passive_mode_has_no_high_voltage<D: SubIndices>() {
    let mut rig = quiet_rig::<D>();
    release(&mut rig, 0x0F);
    D::firmware(&mut rig.node).set_voltage_limiter(true);
    assert_eq!(rig.read(0x2001, D::STATE), Ok(0x0101_u16));
    D::firmware(&mut rig.node).set_voltage_limiter(false);
    rig.write(0x2002, D::MODE, 0_u8).unwrap();
    assert_eq!(rig.read(0x2001, D::STATE), Ok(0_u16));
    assert_eq!(status(&mut rig), 0b10_0001);
    assert!(!D::is_on(&mut rig.node));
    rig.run_ms(2 * MINUTE_MS);
    assert_eq!(rig.read(0x2000, 0x0C), Ok(0_u8));
}

fn the_keyboard_lock_stops_the_keypad_and_is_not_saved<D: SubIndices>() {
    let mut rig = rig::<D>();
    rig.write(0x2002, D::LOCK, 1_u8).unwrap();
    assert!(!D::firmware(&mut rig.node).request_release(Operator::Keypad, true));
    assert!(!D::is_on(&mut rig.node));
    assert!(D::firmware(&mut rig.node).request_release(Operator::TouchScreen, true));
    save(&mut rig);
    rig.nmt(RESET_NODE);
    assert_eq!(rig.read(0x2002, D::LOCK), Ok(0_u8));
    assert_eq!(power_cycle(rig, 99).read(0x2002, D::LOCK), Ok(0_u8));
}
