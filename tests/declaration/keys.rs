//! Keys that are chosen at run time.

use canopen_device::dictionary::KeyArray;
use canopen_device::{Key, Node, dictionary, node_id};

dictionary! {
    struct Oven {
        #[object(0x2000, ro)] zones: [i16; 4],
        #[object(0x2001, ro)] outside: i16,
    }
}

#[test]
fn a_slice_of_an_array_gives_its_own_keys_and_no_others() {
    let keys = KeyArray::new(&Oven::ZONES[1..3]).unwrap();
    let mut node = Node::new(Oven, node_id!(5));
    keys.iter()
        .zip([-1, 300])
        .for_each(|(key, value)| node.set(key, value));
    assert_eq!(Oven::ZONES.map(|key| node.get(key)), [0, -1, 300, 0]);
    assert_eq!(node.number(keys.get(1).unwrap().entry()), 300);
    assert!(keys.get(2).is_none());
}

#[test]
fn keys_that_do_not_follow_each_other_are_no_array() {
    let [first, second, third, last] = Oven::ZONES;
    for keys in [
        &[][..],
        &[second, first],
        &[first, third],
        &[last, Oven::OUTSIDE],
    ] {
        assert!(KeyArray::new(keys).is_none(), "{keys:?}");
    }
    assert!(KeyArray::new(&[1, 2].map(|sub| Key::<i16>::new(0x2000, sub))).is_none());
}
