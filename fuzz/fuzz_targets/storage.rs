//! Boots from flash that holds records of any kind, forged markers and damage.
#![no_main]

use canopen_device::reference::Reference;
use canopen_device::storage::Progress;
use canopen_device::{Address, Key, ObjectDictionary, Storage, node_id};
use canopen_device_fuzz::checks::{self, Snapshot};
use canopen_device_fuzz::input::Input;
use canopen_device_fuzz::node::{Flash, Rig, Subject};
use canopen_device_fuzz::sampler::Sampler;
use canopen_device_fuzz::trace;

const HEARTBEAT_TIME: Key<u16> = Key::new(0x1017, 0);

/// Records as docs/storage.md has them, mostly of real entries with their own type and length.
fn records(dictionary: &impl ObjectDictionary, input: &mut Input) -> Vec<u8> {
    let mut set = Vec::new();
    for _ in 0..input.below(24) {
        let entry = input.entry(dictionary);
        let (mut address, mut kind) = (entry.address(), entry.data_type().code() as u8);
        let mut value = input.value(dictionary, entry);
        match input.below(16) {
            0 => (address, value) = (Address::new(0, input.below(4) as u8), vec![input.any()]),
            1 => kind = input.any(),
            2 => kind |= 0x80,
            3 => value = input.bytes(12).to_vec(),
            4 => set.extend(input.bytes(6)),
            _ => {}
        }
        trace!("record {address} of type {kind:02X}: {value:02X?}");
        set.extend(address.index().to_le_bytes());
        set.extend([address.sub(), kind]);
        set.extend((value.len() as u16).to_le_bytes());
        set.extend(value);
    }
    set
}

fn with_set(flash: Flash, set: &[u8]) -> Flash {
    let mut storage = flash.into_storage().unwrap();
    let mut replace = || storage.replace(set.len() as u32, &mut |to| to.append(set));
    while replace() == Ok(Progress::Continuing) {}
    storage.into_flash()
}

/// A marker whose checksum is right, whatever it claims.
fn marker(input: &mut Input) -> Vec<u8> {
    let mut bytes = vec![b'C', b'O', input.pick(b"[]"), input.pick(&[1, 1, 2])];
    for _ in ["sequence", "length"] {
        bytes.extend((input.any::<u32>() >> input.below(32)).to_le_bytes());
    }
    let shift = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xEDB8_8320);
    let add = |crc, byte: &u8| (0..8).fold(crc ^ u32::from(*byte), shift);
    let checksum = !bytes.iter().fold(u32::MAX, add);
    bytes.extend(checksum.to_le_bytes());
    bytes
}

fn run<S: Subject>(subject: S, input: &mut Input) {
    let (mut flash, id) = (Flash::new(), node_id!(5));
    let fresh = subject.build(id, Flash::new().into_storage().unwrap());
    let mut is_forged = false;
    for _ in 0..=input.below(6) {
        let (at, bytes) = match input.below(4) {
            0 => (usize::from(input.any::<u16>()), input.bytes(32).to_vec()),
            1 => {
                is_forged = true;
                (usize::from(input.any::<u16>()) * 16, marker(input))
            }
            _ => {
                flash = with_set(flash, &records(fresh.dictionary(), input));
                continue;
            }
        };
        let at = at % flash.bytes().len();
        trace!("at {at}: {bytes:02X?}");
        let cells = flash.bytes_mut()[at..].iter_mut();
        cells.zip(bytes).for_each(|(cell, byte)| *cell = byte);
    }

    let mut rig = Rig::boot(subject, id, flash);
    Snapshot::of(&fresh, checks::is_read_only).assert_unchanged(&rig.node);
    rig.check_values();
    rig.assert_answers_after_reset();

    // Whatever was there, the next save holds. Only a forged sequence number can use them all up.
    rig.node.try_set(HEARTBEAT_TIME, 4321).unwrap();
    let mut sign = |index, signature| rig.transfer(Address::new(index, 1), Some(signature), None);
    let mut saved = sign(0x1010, b"save");
    if saved != Some(Ok(4)) {
        // Forged records of entries that this save leaves alone may fill the bank until a restore.
        sign(0x1011, b"load");
        saved = sign(0x1010, b"save");
    }
    if saved != Some(Ok(4)) {
        assert!(is_forged && saved.is_some(), "the save ended in {saved:?}");
        return;
    }
    let rig = rig.power_cycle();
    assert_eq!(rig.node.try_get(HEARTBEAT_TIME), Ok(4321));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    if input.any() {
        run(Sampler, input);
    } else {
        run(Reference, input);
    }
});
