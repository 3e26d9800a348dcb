use canopen_device::storage::{EepromStorage, StorageError};
use canopen_device::{Groups, Instant, Node, Station, Storage, dictionary, node_id};

use crate::{keeps_the_contract, load, save, set};

const SIZE: usize = 512;

dictionary! { struct Dimmer { #[object(0x2000, rw, store)] level: u8 } }

/// An EEPROM whose power can be cut. That spoils the page of the byte that it was writing.
#[derive(Clone)]
struct Eeprom {
    bytes: [u8; SIZE],
    page: usize,
    written: usize,
    cut_at: Option<usize>,
    is_off: bool,
}

impl Eeprom {
    fn new(blank: u8, page: usize) -> Self {
        Self {
            bytes: [blank; SIZE],
            page,
            written: 0,
            cut_at: None,
            is_off: false,
        }
    }

    fn storage(&self) -> EepromStorage<Self> {
        EepromStorage::new(self.clone(), 0..SIZE as u32).unwrap()
    }

    fn with(&self, set: &[u8]) -> Self {
        let mut storage = self.storage();
        save(&mut storage, set).unwrap();
        assert_eq!(load(&mut storage.memory().storage()), (set.to_vec(), false));
        storage.into_memory()
    }
}

impl embedded_storage::ReadStorage for Eeprom {
    type Error = ();

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), ()> {
        bytes.copy_from_slice(&self.bytes[offset as usize..][..bytes.len()]);
        if self.is_off { Err(()) } else { Ok(()) }
    }

    fn capacity(&self) -> usize {
        SIZE
    }
}

impl embedded_storage::Storage for Eeprom {
    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), ()> {
        for (at, byte) in (offset as usize..).zip(bytes) {
            if self.cut_at.take_if(|cut| *cut == self.written).is_some() {
                self.bytes[at / self.page * self.page..][..self.page].fill(0xA5);
                self.is_off = true;
            }
            if self.is_off {
                return Err(());
            }
            (self.bytes[at], self.written) = (*byte, self.written + 1);
        }
        Ok(())
    }
}

/// Cuts the save at every fifth byte, and then the next save, `cuts` deep.
fn cut(eeprom: &Eeprom, cuts: u8) {
    // The sets differ only at their end, so that one could mend another.
    let (old, new) = (
        load(&mut eeprom.storage()).0,
        [set(9, 69), vec![cuts]].concat(),
    );
    let written = eeprom.written..eeprom.with(&new).written;
    for at in written.step_by(5).filter(|_| cuts > 0) {
        let mut storage = eeprom.storage();
        storage.memory_mut().cut_at = Some(at);
        assert_eq!(save(&mut storage, &new), Err(StorageError::Hardware));
        let torn = Eeprom {
            is_off: false,
            ..storage.into_memory()
        };
        let (found, is_damaged) = load(&mut torn.storage());
        assert!([&old, &new].contains(&&found) && !is_damaged, "byte {at}");
        cut(&torn, cuts - 1);
    }
}

#[test]
fn two_cuts_in_a_row_leave_the_old_or_the_new_set_on_eeprom_and_fram() {
    for mut eeprom in [Eeprom::new(0xFF, 64), Eeprom::new(0, 1)] {
        for number in 0..4 {
            cut(&eeprom, 2);
            eeprom = eeprom.with(&set(number, 70 + usize::from(number / 2)));
        }
    }
}

#[test]
fn it_keeps_the_contract() {
    keeps_the_contract(&mut Eeprom::new(0xFF, 64).storage());
}

#[test]
fn any_flipped_bit_is_harmless_or_reported_until_the_next_save() {
    let eeprom = Eeprom::new(0xFF, 64).with(&set(1, 50)).with(&set(2, 50));
    for at in 0..SIZE {
        let mut damaged = eeprom.clone();
        damaged.bytes[at] ^= 1 << (at % 8);
        // The second slot's opening marker, and its records and their checksum.
        let matters = (256..272).contains(&at) || (288..288 + 54).contains(&at);
        let expected = (set(if matters { 1 } else { 2 }, 50), matters);
        let mut storage = damaged.storage();
        storage.begin(50).unwrap();
        assert_eq!(load(&mut storage.memory().storage()), expected, "byte {at}");
        damaged.with(&set(3, 50));
    }
}

#[test]
fn only_what_has_changed_is_written() {
    let eeprom = Eeprom::new(0xFF, 64).with(&set(1, 200)).with(&set(1, 200));
    assert_eq!(eeprom.with(&set(1, 200)).written - eeprom.written, 32);
}

#[test]
fn a_memory_that_does_not_answer_is_a_fault_and_is_asked_again() {
    let mut storage = Eeprom::new(0xFF, 64).with(&set(1, 50)).storage();
    storage.memory_mut().is_off = true;
    assert_eq!(storage.open(), Err(StorageError::Hardware));
    storage.memory_mut().is_off = false;
    assert_eq!(load(&mut storage), (set(1, 50), false));
}

#[test]
fn a_region_or_a_set_that_does_not_fit_is_refused() {
    let eeprom = Eeprom::new(0xFF, 64);
    for region in [0..0, 0..64, 8..136, 0..144, 256..768] {
        let error = EepromStorage::new(eeprom.clone(), region).err();
        assert_eq!(error, Some(StorageError::BadRegion));
    }
    eeprom.with(&set(1, 220));
    assert_eq!(eeprom.storage().begin(221), Err(StorageError::Full));
}

#[test]
fn a_node_keeps_its_parameters_on_it() {
    let start = |eeprom: &Eeprom| {
        Node::builder(Dimmer, node_id!(5))
            .storage(eeprom.storage())
            .build()
    };
    let mut node = start(&Eeprom::new(0xFF, 64));
    node.set(Dimmer::LEVEL, 80);
    node.save(Groups::PARAMETERS);
    while node.is_saving() {
        node.transmit(Instant::ZERO);
    }
    assert_eq!(start(node.storage().memory()).get(Dimmer::LEVEL), 80);
}

#[test]
fn an_image_of_format_1_loads_whole() {
    let hex = include_str!("../fixtures/storage-v1-eeprom.hex")
        .lines()
        .flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    let mut eeprom = Eeprom::new(0xFF, 64);
    for (cell, byte) in eeprom.bytes.iter_mut().zip(hex) {
        *cell = u8::from_str_radix(byte, 16).unwrap();
    }
    let storage = EepromStorage::new(eeprom, 0..128).unwrap();
    let node = Node::builder(Dimmer, node_id!(5)).storage(storage).build();
    assert_eq!((node.node_id(), node.get(Dimmer::LEVEL)), (node_id!(9), 80));
    assert!(node.has_damaged_settings());
}
