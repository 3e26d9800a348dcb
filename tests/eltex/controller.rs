//! The other end: frames as the manuals draw them, decoded and built.

use canopen_device::controller::Controller;
use canopen_device::profile::eltex::{
    Fault, Notice, ReleaseCommand, ReleaseMode, Status, power_ionizer, pro_ionizer, sds,
};
use canopen_device::testing::VirtualBus;
use canopen_device::{Instant, NodeId, Station};

use crate::common::frame;
use crate::{FACTORY_NODE_ID as ID, Kind, PowerIonizer, ProIonizer, Sds};

#[test]
fn the_rpdo_has_one_byte() {
    use ReleaseCommand::{Off, On, OnWithReferencePoint};
    let built = [Off, On, OnWithReferencePoint].map(|command| command.to_frame(ID).unwrap());
    assert_eq!(built, ["263#00", "263#0F", "263#0A"].map(frame));
    assert_eq!(On.to_frame(NodeId::UNCONFIGURED), None);
}

#[test]
fn sds_tpdos() {
    let Some(sds::Message::State(state)) = Sds::decode(ID, &frame("1E3#85 32 21 14 0C")) else {
        panic!("not TPDO1");
    };
    assert!(
        state
            .status
            .contains(Status::HIGH_VOLTAGE | Status::WARNING)
    );
    assert_eq!(state.status.bits(), 0x85);
    assert_eq!((state.balance_percent, state.load_percent), (50, 33));
    assert_eq!((state.pollution_percent, state.distance_cm), (20, 12));
    let Some(sds::Message::Readings(it)) = Sds::decode(ID, &frame("2E3#1027 5500 FEFF")) else {
        panic!("not TPDO2");
    };
    assert_eq!(
        (it.voltage_v, it.current_ua, it.dc_current_ua),
        (10_000, 85, -2)
    );
}

#[test]
fn power_ionizer_tpdos() {
    use power_ionizer::{ConnectionStatus, Message};
    let decode = |text| PowerIonizer::decode(ID, &frame(text));
    let Some(Message::State(state)) = decode("1E3#31 21 03 04") else {
        panic!("not TPDO1");
    };
    assert_eq!((state.status.bits(), state.load_percent), (0x31, 33));
    let insulated = Some(ConnectionStatus::InsulatingPollution);
    assert_eq!(state.connections, [insulated, None]);
    let Some(Message::Readings(it)) = decode("2E3#8813 5500 FEFF F702") else {
        panic!("not TPDO2");
    };
    assert_eq!((it.voltage_v, it.ac_current_ua), (5000, 85));
    assert_eq!((it.dc_current_ua, it.power_100mw), (-2, 759));
}

#[test]
fn pro_ionizer_tpdos() {
    use pro_ionizer::ConnectionStatus::{Faulty, NoLoad, Overloaded, Polluted};
    use pro_ionizer::Message;
    let decode = |text| ProIonizer::decode(ID, &frame(text));
    let Some(Message::State(state)) = decode("1E3#40 21 00 02 03 04") else {
        panic!("not TPDO1");
    };
    assert_eq!(
        (state.status, state.load_percent),
        (Status::HARDWARE_RELEASE, 33)
    );
    assert_eq!(
        state.connections,
        [NoLoad, Polluted, Overloaded, Faulty].map(Some)
    );
    let readings = decode("2E3#8813 5500 FEFF F702");
    assert!(matches!(readings, Some(Message::Readings(it)) if it.power_100mw == 759));
    let Some(Message::Fields(fields)) = decode("3E3#9CFF 0A00 B400 2800") else {
        panic!("not TPDO3");
    };
    assert_eq!((fields.voltage_v, fields.ripple_v), ([-100, 180], [10, 40]));
}

#[test]
fn emergencies() {
    let notice = |text| match Sds::decode(ID, &frame(text)) {
        Some(sds::Message::Emergency(notice)) => notice,
        other => panic!("{other:?}"),
    };
    let (error, warning) = (Fault::error(7).unwrap(), Fault::warning(0x60).unwrap());
    assert_eq!(notice("0E3#0031 05 01 07 000000"), Notice::Raised(error));
    assert_eq!(notice("0E3#0000 00 05 60 000000"), Notice::Cleared(warning));
    for text in ["0E3#1082 11 01 00 000000", "0E3#0010 01 02 07 000000"] {
        assert!(matches!(notice(text), Notice::Other(_)));
    }
    assert_eq!(format!("{error}, {warning}"), "error 7, warning 96");
}

#[test]
fn short_and_foreign_frames_are_not_decoded() {
    for text in [
        "1E3#010203",
        "2E3#0102030405",
        "3E3#01",
        "1E4#0102030405060708",
        "1E3#R",
    ] {
        assert_eq!(Sds::decode(ID, &frame(text)), None);
        assert_eq!(PowerIonizer::decode(ID, &frame(text)), None);
        assert_eq!(ProIonizer::decode(ID, &frame(text)), None);
    }
}

#[test]
fn the_keys_reach_a_device_through_the_sdo_client() {
    let (mut controller, mut node) = (Controller::new(), ProIonizer::factory().build());
    let writes = [
        controller.write(ID, ProIonizer::RELEASE_MODE, ReleaseMode::CANOPEN),
        controller.write(ID, ProIonizer::RELEASE, ReleaseCommand::On),
    ];
    let status = controller.read(ID, ProIonizer::STATUS).unwrap();
    let mut stations: [&mut dyn Station; 2] = [&mut node, &mut controller];
    VirtualBus::new().run_until(&mut stations, Instant::from_millis(10), |_, _| {});
    for write in writes {
        assert_eq!(controller.take_written(&write.unwrap()), Some(Ok(())));
    }
    let running = Status::HIGH_VOLTAGE | Status::DISCHARGING | Status::SOFTWARE_RELEASE;
    assert_eq!(controller.take(&status), Some(Ok(running)));
}
