//! A declared device describes itself.

use canopen_device::{AbortCode, Address, Context, Hooks, Node, dictionary, node_id};
use canopen_device_eds::Value::{Bytes, Integer, NodeRelative, Real, Text};
use canopen_device_eds::{AccessType, Eds, ObjectCode};

use crate::{initial, parse};

dictionary! {
    #[device(name = "Oven", vendor_name = "Example\n[2000]\nDataType=9", vendor_id = 0x1234)]
    #[device(bit_rates = [125, 500, auto], lss = false)]
    struct Oven {
        #[object(0x1008, ro, default = "Oven")] model: VisibleString<16>,
        #[object(0x2000, rw, tpdo = 1, default = -5, range = -40..=300)] temperature: i16,
        #[object(0x2001, rw, rpdo = 1, store, default = 0.1)] gain: f32,
        #[object(0x2002, rw, pdo, name = "Mode ; 0 = off")] mode: u8,
        #[object(0x2003, const, default = b"\x01\xFF")] key: OctetString,
        #[object(0x2004, rw, default = "two\nlines")] motto: VisibleString<16>,
        #[object(0x2005, ro)] options: Record { #[sub(1)] fan: u8, #[sub(2)] lamp: u8 },
        #[object(0x2006, ro)] steam: u8,
        #[object(0x2007, rw, range = 0..=0)] reserved: u8,
    }
}

struct WithoutSteam;

impl Hooks<Oven> for WithoutSteam {
    fn is_present(&self, address: Address) -> bool {
        address != Oven::STEAM && address != Oven::OPTIONS_FAN
    }

    fn before_read(&mut self, cx: &mut Context<Oven>, _: Address) -> Result<(), AbortCode> {
        cx.set(Oven::OPTIONS_LAMP, 3);
        Ok(())
    }
}

#[test]
fn the_file_of_a_declaration_is_clean_and_says_what_was_declared() {
    let text = Eds::from_dictionary(&Oven).to_string();
    let eds = parse(&text);
    assert_eq!(eds.check(), []);
    assert_eq!(initial(&eds, 0x2000, 0), Some(Integer(-5)));
    assert_eq!(
        eds.entry(0x2000, 0).unwrap().low_limit(),
        Some(&Integer(-40))
    );
    assert_eq!(
        eds.entry(0x2007, 0).unwrap().high_limit(),
        Some(&Integer(0))
    );
    assert_eq!(initial(&eds, 0x2001, 0), Some(Real(0.1_f32.into())));
    assert_eq!(initial(&eds, 0x2003, 0), Some(Bytes(vec![1, 255])));
    assert_eq!(initial(&eds, 0x1800, 1), Some(NodeRelative(0x180)));
    assert_eq!(initial(&eds, 0x1A00, 1), Some(Integer(0x2000_0010)));
    assert_eq!(eds.object(0x1A00).unwrap().code(), ObjectCode::Record);
    for line in [
        "VendorNumber=0x00001234",
        "BaudRate_125=1",
        "BaudRate_250=0",
        "NrOfRXPDO=1",
        "LSS_Supported=0",
        "Dummy0007=1",
    ] {
        assert!(text.lines().any(|found| found == line), "{line}");
    }
}

#[test]
fn the_access_type_gives_the_pdo_direction() {
    let eds = Eds::from_dictionary(&Oven);
    let access =
        [0x2000, 0x2001, 0x2002, 0x2003].map(|index| eds.entry(index, 0).unwrap().access());
    assert_eq!(
        access,
        [
            AccessType::ReadWriteTpdo,
            AccessType::ReadWriteRpdo,
            AccessType::ReadWrite,
            AccessType::Const
        ]
    );
}

#[test]
fn text_stays_text() {
    let eds = parse(Eds::from_dictionary(&Oven).to_string());
    assert_eq!(eds.vendor_name(), "Example [2000] DataType=9");
    assert_eq!(eds.object(0x2002).unwrap().name(), "Mode; 0 = off");
    assert_eq!(initial(&eds, 0x2004, 0), None);
}

#[test]
fn the_file_of_a_node_agrees_with_what_it_answers() {
    let mut node = Node::builder(Oven, node_id!(9)).hooks(WithoutSteam).build();
    node.set(Oven::IDENTITY_PRODUCT_CODE, 77);
    node.set_bytes(Oven::MODEL, "Oven XL").unwrap();
    node.set(Oven::TPDO1_COB_ID, 0x8000_0189).unwrap();
    node.set(Oven::RPDO1_COB_ID, 0x456).unwrap();
    let text = Eds::from_node(&mut node).to_string();
    let eds = parse(&text);
    assert_eq!(eds.check(), []);
    assert!(text.contains("\nProductNumber=0x0000004D\n"));
    assert_eq!(initial(&eds, 0x1018, 2), Some(Integer(77)));
    assert_eq!(eds.product_name(), "Oven XL");
    assert_eq!(initial(&eds, 0x1008, 0), Some(Text("Oven XL".into())));
    assert_eq!(initial(&eds, 0x1200, 1), Some(NodeRelative(0x600)));
    assert_eq!(initial(&eds, 0x1800, 1), Some(NodeRelative(0x8000_0180)));
    assert_eq!(initial(&eds, 0x1400, 1), Some(Integer(0x456)));
    assert_eq!(initial(&eds, 0x2005, 2), Some(Integer(3)));
    assert!(eds.entry(0x2005, 1).is_none() && eds.object(0x2006).is_none());
}
