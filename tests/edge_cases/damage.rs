//! Saves on a flash with damaged settings, and which of them end the report.

use canopen_device::testing::RamFlash;
use canopen_device::{
    Context, FlashStorage, Groups, Hooks, Instant, Node, Station, Write, dictionary, node_id,
};

use crate::common::Bench;

dictionary! {
    struct Valve {
        #[object(0x2000, rw, store)] limit: u8,
        #[object(0x2001, rw, autosave)] mode: u8,
        #[object(0x2002, ro, retain)] strokes: u8,
        #[object(0x6200, rw)] output: u8,
    }
}

type Save = fn(&mut Context<Valve>);
type Device = Bench<Node<Valve, Counter, FlashStorage<RamFlash>>>;

/// Counts each write to the output, and then saves.
struct Counter(Save);

impl Hooks<Valve> for Counter {
    fn on_write(&mut self, cx: &mut Context<Valve>, write: &Write<'_>) {
        if write.address() == Valve::OUTPUT {
            cx.set(Valve::STROKES, cx.get(Valve::STROKES) + 1);
            self.0(cx);
        }
    }
}

fn power_on(flash: RamFlash, save: Save) -> Device {
    let builder = Node::builder(Valve, node_id!(5)).hooks(Counter(save));
    let mut bench = Bench::new(builder.storage(flash.into_storage().unwrap()).build(), 5);
    bench.drain();
    bench
}

fn power_off(bench: Device) -> RamFlash {
    bench.node.into_storage().into_flash()
}

/// A device whose set with a limit of B7h is damaged, so that it runs on one with a limit of 1.
fn damaged(save: Save) -> Device {
    let mut bench = power_on(RamFlash::new(), save);
    for limit in [1_u8, 0xB7] {
        bench.write(0x2000, 0, limit).unwrap();
        bench.download(0x1010, 1, b"save").unwrap();
    }
    let mut flash = power_off(bench);
    let limit = flash.bytes_mut().iter_mut().rfind(|byte| **byte == 0xB7);
    *limit.unwrap() ^= 1;
    let bench = power_on(flash, save);
    assert!(bench.node.has_damaged_settings());
    assert_eq!(bench.node.get(Valve::LIMIT), 1);
    bench
}

#[test]
fn a_write_that_saves_only_a_counter_does_not_accept_the_older_settings() {
    let saves: [Save; 2] = [
        |cx| cx.save(Groups::RETAINED),
        |cx| cx.save_entry(Valve::STROKES),
    ];
    for save in saves {
        let mut bench = damaged(save);
        assert_eq!(bench.write(0x6200, 0, 1_u8), Ok(()));
        assert!(bench.node.has_damaged_settings());
        let bench = power_on(power_off(bench), save);
        assert!(bench.node.has_damaged_settings());
        assert_eq!(bench.node.get(Valve::STROKES), 1);
    }
}

#[test]
fn a_write_that_saves_a_parameter_ends_the_report() {
    let saves: [(u16, Save); 3] = [
        (0x2001, |_| {}),
        (0x6200, |cx| cx.save_entry(Valve::LIMIT)),
        (0x6200, |cx| cx.save(Groups::AUTOSAVED)),
    ];
    for (index, save) in saves {
        let mut bench = damaged(save);
        assert_eq!(bench.write(index, 0, 1_u8), Ok(()));
        assert!(!bench.node.has_damaged_settings());
        assert!(!power_on(power_off(bench), save).node.has_damaged_settings());
    }
}

#[test]
fn a_save_that_keeps_nothing_of_the_old_set_outlasts_its_loss() {
    dictionary! {
        struct Curve {
            #[object(0x2000, rw, store)] points: [u32; 100],
        }
    }

    let power_on = |flash: RamFlash| {
        let builder = Node::builder(Curve, node_id!(5));
        builder.storage(flash.into_storage().unwrap()).build()
    };
    let mut node = power_on(RamFlash::new().with_ecc());
    for value in [1, 2] {
        node.set(Curve::POINTS[99], value);
        node.save(Groups::PARAMETERS);
        let steps = node.storage().flash().steps();
        while node.is_saving() {
            node.transmit(Instant::ZERO);
            let flash = node.storage_mut().flash_mut();
            if value == 2 && flash.steps() != steps {
                flash.make_unreadable(500..501);
            }
        }
    }
    let node = power_on(node.into_storage().into_flash());
    assert_eq!(node.get(Curve::POINTS[99]), 2);
    assert!(!node.has_damaged_settings());
}

#[test]
fn damage_that_a_save_finds_is_reported_whoever_has_asked() {
    let requests: [fn(&mut Device); 4] = [
        |bench| _ = bench.write(0x2001, 0, 1_u8),
        |bench| _ = bench.download(0x1010, 2, b"save"),
        |bench| bench.node.save(Groups::COMMUNICATION),
        |bench| bench.node.save(Groups::RETAINED),
    ];
    for request in requests {
        let mut bench = power_on(RamFlash::new().with_ecc(), |_| {});
        bench.write(0x2000, 0, 7_u8).unwrap();
        bench.download(0x1010, 1, b"save").unwrap();
        let flash = bench.node.storage_mut().flash_mut();
        flash.make_unreadable(20..21);
        // The first fails on the old set, and has the flash searched again.
        for _ in 0..2 {
            request(&mut bench);
            bench.drain();
        }
        assert!(bench.node.has_damaged_settings());

        let mut bench = power_on(power_off(bench), |_| {});
        assert_eq!(bench.node.get(Valve::LIMIT), 0);
        assert!(bench.node.has_damaged_settings());
        bench.download(0x1010, 1, b"save").unwrap();
        assert!(!bench.node.has_damaged_settings());
    }
}
