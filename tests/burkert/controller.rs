//! The other end.

use canopen_device::controller::{PdoMap, PdoMapError, SdoClient};
use canopen_device::profile::burkert::{Colour, Message};
use canopen_device::testing::VirtualBus;
use canopen_device::{CanId, Key, NodeId, Station};
use common::frame;

use super::*;

const ID: NodeId = node_id!(5);

#[test]
fn a_client_reaches_a_valve_by_typed_key() {
    let (mut bus, mut client) = (VirtualBus::new(), SdoClient::with_data([0; 1024]));
    let mut node = Valve::builder(ID, CONFIG).build();
    let mut run = |client: &mut SdoClient<_>| {
        let (mut stations, end): ([&mut dyn Station; 2], _) = ([&mut node, client], bus.now());
        bus.run_until(&mut stations, end.plus_millis(10), |_, _| {});
    };
    run(&mut client);
    client
        .write(ID, Valve::LED_COLOUR, Colour::Rgb(1, 2, 3))
        .unwrap();
    run(&mut client);
    client.upload(ID, Valve::LED_COLOUR).unwrap();
    run(&mut client);
    assert_eq!(client.value(), Some(Ok(0x0003_0201_u32)));
    client.set_block_size(Some(5));
    client.upload(ID, Valve::ERRORS_LOGBOOK).unwrap();
    run(&mut client);
    assert!(
        client
            .text()
            .unwrap()
            .unwrap()
            .ends_with("Power on</event>\n</logbook>\n")
    );
}

#[test]
fn the_valves_pdos_are_read_and_built() {
    assert_eq!(
        Valve::set_point_frame(ID, 50.0),
        Some(frame("205#00004842"))
    );
    assert_eq!(Valve::set_point_frame(NodeId::UNCONFIGURED, 50.0), None);
    let Some(Message::Readings(readings)) = Valve::decode(ID, &frame("185#00004842 0000A041"))
    else {
        panic!("TPDO 1 has the readings");
    };
    assert_eq!(
        (readings.position_percent, readings.flow_l_min),
        (50.0, 20.0)
    );
    for other in ["186#00004842 0000A041", "185#00004842", "185#R"] {
        assert_eq!(Valve::decode(ID, &frame(other)), None);
    }
    let emcy = frame("085#01FF 81 0000000000");
    assert!(
        matches!(Valve::decode(ID, &emcy), Some(Message::Emergency(message)) if message.code() == ErrorCode::new(0xFF01))
    );
    assert_eq!(Valve::decode(node_id!(6), &emcy), None);
}

#[test]
fn any_mapping_is_read_and_built_by_key() {
    let id = CanId::tpdo(2, ID).unwrap();
    let map = PdoMap::new(id, &[0x2004_0108, 0x0005_0008, 0x2502_0110, 0x2500_0120]).unwrap();
    let (level, expected) = (Key::<i16>::new(0x2502, 1), frame("285#03 00 FEFF 0000803F"));
    assert_eq!(
        map.get(&expected, Valve::STATUS_NAMUR),
        Ok(Namur::OutOfSpecification)
    );
    assert_eq!(map.get(&expected, level), Ok(-2));
    assert_eq!(map.get(&expected, Valve::POSITION_PERCENT_VALUE), Ok(1.0));

    let mut built = map.frame();
    map.set(&mut built, Valve::POSITION_PERCENT_VALUE, 1.0)
        .unwrap();
    map.set(&mut built, Valve::STATUS_NAMUR, Namur::FunctionCheck)
        .unwrap();
    map.set(&mut built, Valve::STATUS_NAMUR, Namur::OutOfSpecification)
        .unwrap();
    map.set(&mut built, level, -2).unwrap();
    assert_eq!(built, expected);

    let (flow, wide) = (Valve::FLOW_L_MIN_VALUE, Key::<u32>::new(0x2502, 1));
    assert_eq!(
        map.get(&built, flow),
        Err(PdoMapError::NotMapped(flow.address()))
    );
    assert_eq!(
        map.get(&built, wide),
        Err(PdoMapError::OtherSize(wide.address()))
    );
    for other in ["286#03 00 FEFF 0000803F", "285#03 00 FEFF"] {
        assert_eq!(map.get(&frame(other), level), Err(PdoMapError::OtherFrame));
    }
    for mapping in [&[0x2500_0120; 3][..], &[0x0001_0001; 65]] {
        assert_eq!(PdoMap::new(id, mapping), Err(PdoMapError::TooLong));
    }
}
