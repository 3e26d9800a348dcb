//! A node drops the code that its dictionary cannot use. Each dictionary here has just one entry
//! that needs a certain part.

use canopen_device::{Context, Hooks, Node, ObjectDictionary, Write, dictionary, node_id};

use crate::common::{Bench, frames};

const START: u8 = 0x01;
const INVALID: u32 = 0x0609_0030;
/// CiA 301 keeps it for the heartbeat of node 1.
const RESTRICTED_ID: u32 = 0x701;

fn booted<D: ObjectDictionary>(dictionary: D) -> Bench<Node<D>> {
    Bench::boot(Node::new(dictionary, node_id!(5)), 5)
}

/// A dictionary whose TPDO is constant but for the entries given.
macro_rules! with_tpdo {
    ($name:ident, $($entries:tt)*) => {
        dictionary! {
            #[device(bare)]
            struct $name {
                #[object(0x1800)] tpdo: Record {
                    #[sub(1, const, default = 0x185)] cob_id: u32,
                    $($entries)*
                },
                #[object(0x1A00)] mapping: Record {
                    #[sub(1, const, default = 0x2000_0008)] first: u32,
                },
                #[object(0x2000, ro, tpdo)] level: u8,
            }
        }
    };
}

with_tpdo! {
    Inhibited,
    #[sub(2, const, default = 254)] kind: u8,
    #[sub(3, const, default = 100)] inhibit: u16,
}

#[test]
fn a_constant_inhibit_time_holds_with_no_event_timer() {
    let mut bench = booted(Inhibited);
    assert_eq!(bench.nmt(START), frames(&["185#00"]));
    bench.node.set(Inhibited::LEVEL, 1);
    bench.expect_within_ms(50, &[(10, "185#01")]);
}

with_tpdo! {
    Timed,
    #[sub(2, const, default = 254)] kind: u8,
    #[sub(5, const, default = 20)] timer: u16,
}

#[test]
fn a_constant_event_timer_runs_with_no_inhibit_time() {
    let mut bench = booted(Timed);
    bench.nmt(START);
    bench.expect_within_ms(50, &[(20, "185#00"), (40, "185#00")]);
}

with_tpdo! {
    SetByFirmware,
    #[sub(2, ro, default = 1)] kind: u8,
}

#[test]
fn a_pdo_parameter_that_only_the_firmware_sets_is_checked_and_followed() {
    let mut bench = booted(SetByFirmware);
    assert_eq!(bench.nmt(START), []);
    assert!(bench.node.set(SetByFirmware::TPDO_KIND, 245).is_err());
    bench.node.set(SetByFirmware::TPDO_KIND, 254).unwrap();
    assert_eq!(bench.drain(), frames(&["185#00"]));
    bench.node.set(SetByFirmware::LEVEL, 1);
    bench.expect_within_ms(50, &[(0, "185#01")]);
}

dictionary! {
    #[device(bare)]
    struct OnlyEmcy {
        #[object(0x1014, rw, default = 0x8000_0085)] emcy_id: u32,
    }
}

dictionary! {
    #[device(bare)]
    struct OnlySync {
        #[object(0x1005, rw, default = 0x80)] sync_id: u32,
    }
}

#[test]
fn a_lone_cob_id_has_its_rules() {
    let (mut emcy, mut sync) = (booted(OnlyEmcy), booted(OnlySync));
    assert_eq!(emcy.write(0x1014, 0, RESTRICTED_ID), Err(INVALID));
    assert_eq!(emcy.write(0x1014, 0, 0x86_u32), Ok(()));
    assert_eq!(sync.write(0x1005, 0, RESTRICTED_ID), Err(INVALID));
    assert_eq!(sync.write(0x1005, 0, 0x86_u32), Ok(()));
}

dictionary! {
    #[rpdo(1, map = [dummy(u8), limited], fixed)]
    #[rpdo(2, map = [dummy(u8)], fixed)]
    struct AllLimited {
        #[object(0x2000, rw, pdo, range = 0..=9)] limited: u8,
    }
}

struct Witness(Vec<u64>);

impl Hooks<AllLimited> for Witness {
    fn on_write(&mut self, _: &mut Context<AllLimited>, write: &Write<'_>) {
        self.0.push(write.bits());
    }
}

#[test]
fn writes_arrive_though_no_entry_has_a_short_way() {
    let builder = Node::builder(AllLimited, node_id!(5)).hooks(Witness(Vec::new()));
    let mut bench = Bench::boot(builder.build(), 5);
    bench.nmt(START);
    bench.write(0x2000, 0, 3_u8).unwrap();
    for frame in ["205#FF07", "205#FF0A", "305#08"] {
        bench.expect(frame, &[]);
    }
    assert_eq!(bench.node.get(AllLimited::LIMITED), 7);
    assert_eq!(bench.node.hooks().0, [3, 7]);
}
