//! Remapping the PDOs of a node, which enforces the order of CiA 301.

use canopen_device::controller::{Controller, Error, PdoMap, PdoMapError, PdoSetup, SdoError};
use canopen_device::testing::VirtualBus;
use canopen_device::{AbortCode, CanId, Context, Hooks, Key, NmtCommand, Node, Write, dictionary};

use crate::DEVICE;
use crate::common::frame;

dictionary! {
    #[tpdo(1, no_remote, event_timer_ms = 500)]
    #[tpdo(2, fixed, map = [level])]
    #[tpdo(5)]
    struct Tank {
        #[object(0x2000, ro, tpdo = 1, default = 7)] level: u8,
        #[object(0x2001, ro, tpdo, default = -2)] flow: i16,
        #[object(0x2002, rw, rpdo = 1)] valve: u8,
        #[object(0x2003, rw, rpdo)] pump: bool,
        #[object(0x2004, rw)] unmappable: u8,
    }
}

const FLOW_AND_LEVEL: [u32; 2] = [PdoMap::entry(Tank::FLOW), PdoMap::entry(Tank::LEVEL)];

#[test]
fn the_map_that_comes_back_reads_and_builds_the_new_frames() {
    assert_eq!(FLOW_AND_LEVEL, [0x2001_0010, 0x2000_0008]);
    let (mut bus, mut nodes) = (VirtualBus::new(), [Node::new(Tank, DEVICE)]);
    let ((mut can, clock), mut controller) = (bus.connect(&mut nodes), Controller::new());
    let mut bus = controller.blocking(&mut can, clock);
    let id = CanId::standard(0x456).unwrap();
    let setup = PdoSetup::tpdo(1, &FLOW_AND_LEVEL)
        .id(id)
        .transmission_type(1)
        .inhibit_100us(5);
    let tpdo = bus.remap(DEVICE, setup).unwrap();
    let rpdo = bus
        .remap(DEVICE, PdoSetup::rpdo(1, &[PdoMap::entry(Tank::PUMP)]))
        .unwrap();
    assert_eq!(bus.read(DEVICE, Tank::TPDO1_COB_ID), Ok(0x4000_0456));
    assert_eq!(bus.read(DEVICE, Tank::TPDO1_INHIBIT_100US), Ok(5));
    assert_eq!(bus.read(DEVICE, Tank::TPDO1_EVENT_TIMER_MS), Ok(500));

    bus.nmt(DEVICE, NmtCommand::Start).unwrap();
    bus.sync().unwrap();
    let sent = bus
        .wait_for(10, |frame| (frame.id() == id).then_some(*frame))
        .unwrap()
        .unwrap();
    assert_eq!(
        (sent, tpdo.get(&sent, Tank::FLOW)),
        (frame("456#FEFF07"), Ok(-2))
    );
    let mut command = rpdo.frame();
    rpdo.set(&mut command, Tank::PUMP, true).unwrap();
    bus.send(command).unwrap();
    assert_eq!(bus.read(DEVICE, Tank::PUMP), Ok(true));

    bus.remap(DEVICE, PdoSetup::tpdo(1, &[])).unwrap();
    assert_eq!(bus.read(DEVICE, Tank::TPDO1_COB_ID), Ok(0xC000_0456));
}

#[test]
fn a_setup_that_fails_leaves_the_pdo_as_it_was() {
    let (mut bus, mut nodes) = (VirtualBus::new(), [Node::new(Tank, DEVICE)]);
    let ((mut can, clock), mut controller) = (bus.connect(&mut nodes), Controller::new());
    let mut bus = controller.blocking(&mut can, clock);
    let unmappable = [FLOW_AND_LEVEL[0], PdoMap::entry(Tank::UNMAPPABLE)];
    let restricted = PdoSetup::tpdo(1, &FLOW_AND_LEVEL)
        .event_timer_ms(9)
        .id(CanId::heartbeat(DEVICE));
    for (setup, code) in [
        (PdoSetup::tpdo(1, &unmappable), AbortCode::NOT_MAPPABLE),
        (restricted, AbortCode::INVALID_VALUE),
        (PdoSetup::tpdo(2, &FLOW_AND_LEVEL), AbortCode::READ_ONLY),
    ] {
        let result = bus.remap(DEVICE, setup);
        assert!(
            matches!(result, Err(Error::Sdo { error, .. }) if error == SdoError::Refused(code)),
            "{result:?}"
        );
    }
    for (setup, error) in [
        (PdoSetup::tpdo(0, &FLOW_AND_LEVEL), PdoMapError::NoPdo),
        (
            PdoSetup::tpdo(1, &[FLOW_AND_LEVEL[0]; 5]),
            PdoMapError::TooLong,
        ),
        (
            PdoSetup::tpdo(5, &FLOW_AND_LEVEL),
            PdoMapError::NoIdentifier,
        ),
    ] {
        assert_eq!(bus.remap(DEVICE, setup), Err(Error::Pdo(error)));
    }
    assert_eq!(bus.read(DEVICE, Tank::TPDO1_COB_ID), Ok(0x4000_0185));
    assert_eq!(bus.read(DEVICE, Tank::TPDO2_COB_ID), Ok(0x285));
    assert_eq!(bus.read(DEVICE, Tank::TPDO1_EVENT_TIMER_MS), Ok(500));
    assert_eq!(bus.read(DEVICE, Key::new(0x1A00, 0)), Ok(1_u8));
    assert_eq!(bus.read(DEVICE, Key::new(0x1A00, 1)), Ok(0x2000_0008_u32));
}

/// A device that does not take its own default back.
struct RefusesLevel;

impl Hooks<Tank> for RefusesLevel {
    fn check_write(&mut self, _: &Context<Tank>, new: &Write<'_>) -> Result<(), AbortCode> {
        match new.bits() == PdoMap::entry(Tank::LEVEL).into() {
            true => Err(AbortCode::NOT_MAPPABLE),
            false => Ok(()),
        }
    }
}

#[test]
fn a_pdo_whose_old_mapping_cannot_be_put_back_stays_off() {
    let node = Node::builder(Tank, DEVICE).hooks(RefusesLevel).build();
    let (mut bus, mut nodes) = (VirtualBus::new(), [node]);
    let ((mut can, clock), mut controller) = (bus.connect(&mut nodes), Controller::new());
    let mut bus = controller.blocking(&mut can, clock);
    let result = bus.remap(DEVICE, PdoSetup::tpdo(1, &FLOW_AND_LEVEL));
    assert!(matches!(result, Err(Error::Sdo { .. })), "{result:?}");
    assert_eq!(bus.read(DEVICE, Key::new(0x1A00, 1)), Ok(0x2001_0010_u32));
    assert_eq!(bus.read(DEVICE, Tank::TPDO1_COB_ID), Ok(0xC000_0185));
}
