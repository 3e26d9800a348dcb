use canopen_device::Storage;
use canopen_device::storage::{Progress, StorageError};
use canopen_device::testing::RamFlash;
use embedded_storage::nor_flash::{NorFlash, NorFlashErrorKind, ReadNorFlash};

use crate::{keeps_the_contract, load, save, set};

type Flash = RamFlash<4096, 2048, 8>;

fn after_restart<const S: usize, const P: usize, const W: usize>(
    flash: &RamFlash<S, P, W>,
) -> (Vec<u8>, bool) {
    load(&mut flash.clone().into_storage().unwrap())
}

#[test]
fn every_write_size_keeps_the_contract_with_aligned_buffers() {
    fn check<const WRITE: usize>() {
        let flash = RamFlash::<8192, 2048, WRITE>::default().with_ecc();
        let storage = flash.with_aligned_buffers().into_storage().unwrap();
        let mut storage = storage.with_write_buffer::<256>();
        keeps_the_contract(&mut storage);
        assert_eq!(after_restart(storage.inner().flash()), (set(2, 50), false));
    }
    check::<1>();
    check::<32>();
    check::<256>();
    let mut storage = Flash::default()
        .with_aligned_buffers()
        .into_storage()
        .unwrap();
    keeps_the_contract(&mut &mut storage);
}

#[test]
fn a_large_write_unit_gets_the_same_bytes_with_and_without_a_buffer() {
    let storage = || {
        RamFlash::<4096, 2048, 256>::default()
            .into_storage()
            .unwrap()
    };
    let (mut plain, mut buffered) = (storage(), storage().with_write_buffer::<256>());
    assert_eq!(plain.begin(1), Err(StorageError::BadRegion));
    save(&mut plain, &set(1, 300)).unwrap();
    save(&mut buffered, &set(1, 300)).unwrap();
    assert_eq!(plain.flash().bytes(), buffered.inner().flash().bytes());
}

#[test]
fn a_worn_cell_anywhere_fails_no_save() {
    for cell in (0..4096).step_by(24) {
        let mut storage = Flash::default().with_ecc().into_storage().unwrap();
        storage.flash_mut().wear_out(cell..cell + 1);
        for number in 0..16 {
            let new = set(number, 300);
            assert_eq!(save(&mut storage, &new), Ok(()), "cell {cell}");
            storage = storage.into_flash().into_storage().unwrap();
            assert_eq!(load(&mut storage), (new, false), "cell {cell}");
        }
    }
}

#[test]
fn a_flash_that_keeps_nothing_fails_the_save_after_one_erase() {
    let mut storage = RamFlash::<8192, 4096>::default().into_storage().unwrap();
    save(&mut storage, &set(1, 50)).unwrap();
    storage.flash_mut().wear_out(96..8192);
    assert_eq!(save(&mut storage, &set(2, 50)), Err(StorageError::Hardware));
    assert_eq!(storage.flash().erases(), 1);
    assert_eq!(after_restart(storage.flash()), (set(1, 50), false));
}

#[test]
fn a_set_after_a_failed_save_is_found_even_if_the_failed_sets_read_as_blank() {
    let mut storage = RamFlash::<16384, 8192>::default().into_storage().unwrap();
    save(&mut storage, &set(1, 50)).unwrap();
    storage.flash_mut().wear_out(96..16384);
    assert_eq!(save(&mut storage, &set(2, 50)), Err(StorageError::Hardware));
    storage.flash_mut().wear_out(0..0);
    save(&mut storage, &set(3, 50)).unwrap();
    assert_eq!(after_restart(storage.flash()), (set(3, 50), false));
}

#[test]
fn a_flash_that_was_never_erased_takes_a_set() {
    for byte in [0, 0x5A] {
        let mut flash = Flash::default();
        flash.bytes_mut().fill(byte);
        let mut storage = flash.into_storage().unwrap();
        save(&mut storage, &set(1, 50)).unwrap();
        assert_eq!(after_restart(storage.flash()), (set(1, 50), false));
    }
}

#[test]
fn flash_that_erases_to_zero_is_erased_no_more_often_than_other_flash() {
    let erases = |mut flash: Flash| {
        for number in 0..100 {
            let mut storage = flash.into_storage().unwrap();
            save(&mut storage, &set(number, 130)).unwrap();
            flash = storage.into_flash();
        }
        flash.erases()
    };
    // A set takes 176 bytes, so a bank holds 11.
    assert_eq!(erases(Flash::default()), 9);
    assert_eq!(erases(Flash::default().erasing_to_zero()), 9);
}

#[test]
fn damage_is_reported_until_a_new_set_is_safe() {
    let mut storage = Flash::default().with_ecc().into_storage().unwrap();
    save(&mut storage, &set(1, 50)).unwrap();
    save(&mut storage, &set(2, 50)).unwrap();
    storage.flash_mut().make_unreadable(120..121);
    assert_eq!(storage.read(0, &mut [0; 50]), Err(StorageError::Hardware));
    assert_eq!(load(&mut storage), (set(1, 50), true));

    assert_eq!(storage.begin(50), Ok(Progress::Done));
    storage.append(&set(3, 50)).unwrap();
    assert_eq!(load(&mut storage), (set(1, 50), true));
    assert_eq!(after_restart(storage.flash()), (set(1, 50), true));
    assert_eq!(storage.finish(), Ok(Progress::Done));
    assert_eq!(load(&mut storage), (set(3, 50), false));
    assert_eq!(after_restart(storage.flash()), (set(3, 50), false));
}

#[test]
fn a_set_of_this_run_that_is_lost_with_its_seal_is_damage() {
    let mut storage = Flash::default().with_ecc().into_storage().unwrap();
    save(&mut storage, &set(1, 50)).unwrap();
    save(&mut storage, &set(2, 50)).unwrap();
    // Each takes 96 bytes with its markers and its checksum.
    storage.flash_mut().make_unreadable(96..192);
    assert_eq!(storage.read(0, &mut [0; 50]), Err(StorageError::Hardware));
    assert_eq!(load(&mut storage), (set(1, 50), true));
}

#[test]
fn damage_is_still_reported_after_a_cut_in_the_save_that_erases_it() {
    let mut storage = Flash::default().with_ecc().into_storage().unwrap();
    save(&mut storage, &set(1, 1030)).unwrap();
    save(&mut storage, &set(2, 1030)).unwrap();
    let mut damaged = storage.into_flash();
    damaged.bytes_mut()[2048 + 20] ^= 1;
    for step in 0..30 {
        let mut storage = damaged.clone().into_storage().unwrap();
        storage.flash_mut().cut_power_after(step, step.into());
        assert!(save(&mut storage, &set(3, 1030)).is_err());
        assert_eq!(after_restart(storage.flash()), (set(1, 1030), true));
    }
}

#[test]
fn a_flash_that_cannot_be_read_at_all_is_a_fault_and_is_not_erased() {
    let mut flash = Flash::default();
    flash.make_unreadable(0..4096);
    let mut storage = flash.into_storage().unwrap();
    assert_eq!(storage.open(), Err(StorageError::Hardware));
    assert_eq!(save(&mut storage, &[1]), Err(StorageError::Hardware));
    assert_eq!(storage.flash().steps(), 0);
}

#[test]
fn a_failed_external_erase_fails_one_save() {
    let storage = Flash::default().into_storage().unwrap();
    let mut storage = storage.with_external_erase();
    save(&mut storage, &set(1, 1500)).unwrap();
    assert_eq!(storage.begin(1500), Ok(Progress::Waiting));
    storage.finish_erase(Err(()));
    assert_eq!(storage.begin(1500), Err(StorageError::Hardware));
    assert_eq!(storage.begin(1500), Ok(Progress::Waiting));
    assert_eq!(storage.pending_erase(), Some(2048..4096));
}

#[test]
fn the_model_of_ecc_tears_units_in_three_ways_and_writes_none_twice() {
    let mut outcomes = std::collections::BTreeSet::new();
    for seed in 0..20 {
        let mut flash = Flash::default().with_ecc();
        flash.cut_power_after(0, seed);
        assert!(flash.write(0, &[1; 8]).is_err());
        flash.restore_power();
        let mut unit = [0; 8];
        outcomes.insert(flash.read(0, &mut unit).ok().map(|()| unit));
        assert_eq!(flash.write(0, &[1; 8]), Err(NorFlashErrorKind::Other));
        flash.erase(0, 2048).unwrap();
        assert_eq!(flash.write(0, &[1; 8]), Ok(()));
    }
    assert_eq!(outcomes, [None, Some([1; 8]), Some([0xFF; 8])].into());
}
