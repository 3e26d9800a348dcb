//! What devices that depart from the usual ask of a node.

use canopen_device::{
    AbortCode, BitRate, Context, Emergency, ErrorCode, Hooks, Node, Station, Write, dictionary,
    node_id,
};

use crate::common::{Bench, frames};

dictionary! {
    #[device(lss_unconfigure = false, bit_rates = [125, 250, auto])]
    #[emcy(history = 4, replay, register_mask = 0x01)]
    struct Unusual {}
}

fn booted() -> Bench<Node<Unusual>> {
    Bench::boot(Node::new(Unusual, node_id!(5)), 5)
}

fn overheating(sensor: u8) -> Emergency {
    Emergency::new(ErrorCode::TEMPERATURE).with_data([sensor, 0, 0, 0, 0])
}

#[test]
fn errors_of_one_code_are_told_apart_and_replayed_after_a_reset_message() {
    let mut bench = booted();
    for sensor in [1, 2, 2] {
        bench.node.raise_exact(overheating(sensor)).unwrap();
    }
    let [first, second] = ["085#0040 01 0100000000", "085#0040 01 0200000000"];
    assert_eq!(bench.drain(), frames(&[first, second]));
    assert_eq!(bench.read(0x1001, 0), Ok(0x01_u8));

    bench.node.clear_exact(overheating(3));
    bench.node.clear_exact(overheating(1));
    assert_eq!(bench.drain(), frames(&["085#0000 01 0000000000", second]));
    assert_eq!(bench.read(0x1003, 0), Ok(2_u8));
}

#[test]
fn clearing_a_code_ends_every_error_that_has_it() {
    let mut bench = booted();
    for sensor in [1, 2] {
        bench.node.raise_exact(overheating(sensor)).unwrap();
    }
    bench.drain();
    bench.node.clear(ErrorCode::TEMPERATURE);
    assert_eq!(bench.drain(), frames(&["085#0000 00 0000000000"]));
}

#[test]
fn lss_can_be_kept_from_taking_the_node_id_away() {
    let mut bench = booted();
    bench.expect("7E5#0401 000000000000", &[]);
    bench.expect("7E5#11FF 000000000000", &["7E4#1101 000000000000"]);
    bench.expect("7E5#1106 000000000000", &["7E4#1100 000000000000"]);
}

#[test]
fn a_node_that_listens_keeps_its_boot_up_until_it_has_a_rate() {
    let mut node = Node::new(Unusual, node_id!(5));
    node.listen_at(BitRate::Kbit125);
    let mut bench = Bench::new(node, 5);
    bench.expect_within_ms(100, &[]);
    assert_eq!(bench.node.listening_at(), Some(BitRate::Kbit125));
    bench.node.set_bit_rate(BitRate::Kbit125);
    assert_eq!(bench.node.listening_at(), None);
    assert_eq!(bench.drain(), frames(&["705#00"]));
}

dictionary! {
    #[rpdo(1, map = [first, dummy(u16), locked, last])]
    struct Outputs {
        #[object(0x2000, rw, pdo)] first: u16,
        #[object(0x2001, rw, pdo)] locked: u8,
        #[object(0x2002, rw, pdo)] last: u16,
    }
}

/// Refuses one entry, and notes what is written.
struct Witness(Vec<(u16, Vec<u8>)>);

impl Hooks<Outputs> for Witness {
    fn check_write(&mut self, _: &Context<Outputs>, write: &Write<'_>) -> Result<(), AbortCode> {
        write
            .value(Outputs::LOCKED)
            .map_or(Ok(()), |_| Err(AbortCode::LOCAL_CONTROL))
    }

    fn on_write(&mut self, _: &mut Context<Outputs>, write: &Write<'_>) {
        self.0
            .push((write.address().index(), write.bytes().to_vec()));
    }
}

#[test]
fn hooks_see_each_entry_of_an_rpdo_but_not_its_dummies() {
    let node = Node::builder(Outputs, node_id!(5)).hooks(Witness(Vec::new()));
    let mut bench = Bench::boot(node.build(), 5);
    bench.nmt(1);
    bench.expect("205#0102 EEEE 03 0405", &[]);
    assert_eq!(
        bench.node.hooks().0,
        [(0x2000, vec![1, 2]), (0x2002, vec![4, 5])]
    );
    let values = (
        bench.node.get(Outputs::FIRST),
        bench.node.get(Outputs::LOCKED),
        bench.node.get(Outputs::LAST),
    );
    assert_eq!(values, (0x0201, 0, 0x0504));
}

#[test]
fn part_of_a_byte_is_mapped_only_where_that_is_declared() {
    dictionary! {
        #[device(bit_mapping)]
        #[rpdo(1, map = [first])]
        struct Fine {
            #[object(0x2000, rw, pdo)] first: u16,
        }
    }
    fn map_three_bits(node: impl Station) -> Result<(), u32> {
        let mut bench = Bench::boot(node, 5);
        bench.write(0x1400, 1, 0x8000_0205_u32).unwrap();
        bench.write(0x1600, 0, 0_u8).unwrap();
        bench.write(0x1600, 1, 0x2000_0003_u32)
    }
    assert_eq!(
        map_three_bits(Node::new(Outputs, node_id!(5))),
        Err(0x0604_0041)
    );
    assert_eq!(map_three_bits(Node::new(Fine, node_id!(5))), Ok(()));
}
