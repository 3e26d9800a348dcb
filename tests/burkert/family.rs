//! Devices that a user declares on the family.

use canopen_device::profile::burkert::{control_value, sensor_value};
use canopen_device::{
    AbortCode, Address, Context, Event, Hooks, NmtState, OnEvent, Write, burkert_dictionary,
};
use common::frames;

use super::*;

burkert_dictionary! {
    #[device(name = "Doser", software_version = "2.1", device_type = 0x1234)]
    #[sdo(servers = 3, clients = 2)]
    #[tpdo(2, event_timer_ms = 0)]
    struct Doser {
        sensors {
            /// The flow.
            #[sensor(0x2500, precision = 0.25, tpdo = 2, default = -1, name = "Flow")] flow: i16,
            #[sensor(0x2501, precision = 1.0, tpdo = 5)] pump: Namur as u8,
        }
        controls {
            #[control(0x2540, precision = 1.0, rpdo = 4, range = 0..=500)] dose: u16,
        }
        objects {
            #[object(0x2C00, rw)] recipe: Domain,
        }
    }
}

burkert_dictionary! {
    struct Bare {}
}

macro_rules! largest {
    ($($sensor:ident $sensor_index:literal $control:ident $control_index:literal)*) => {
        burkert_dictionary! {
            struct Largest {
                sensors { $(#[sensor($sensor_index, precision = 1.0)] $sensor: u8),* }
                controls { $(#[control($control_index, precision = 1.0)] $control: u8),* }
            }
        }
    };
}

largest! {
    s0 0x2500 c0 0x2540 s1 0x2501 c1 0x2541 s2 0x2502 c2 0x2542 s3 0x2503 c3 0x2543
    s4 0x2504 c4 0x2544 s5 0x2505 c5 0x2545 s6 0x2506 c6 0x2546 s7 0x2507 c7 0x2547
    s8 0x2508 c8 0x2548 s9 0x2509 c9 0x2549 s10 0x250A c10 0x254A s11 0x250B c11 0x254B
    s12 0x250C c12 0x254C s13 0x250D c13 0x254D s14 0x250E c14 0x254E s15 0x250F c15 0x254F
    s16 0x2510 c16 0x2550 s17 0x2511 c17 0x2551 s18 0x2512 c18 0x2552 s19 0x2513 c19 0x2553
    s20 0x2514 c20 0x2554 s21 0x2515 c21 0x2555 s22 0x2516 c22 0x2556 s23 0x2517 c23 0x2557
    s24 0x2518 c24 0x2558 s25 0x2519 c25 0x2559 s26 0x251A c26 0x255A s27 0x251B c27 0x255B
    s28 0x251C c28 0x255C s29 0x251D c29 0x255D s30 0x251E c30 0x255E s31 0x251F c31 0x255F
    s32 0x2520 c32 0x2560 s33 0x2521 c33 0x2561 s34 0x2522 c34 0x2562 s35 0x2523 c35 0x2563
    s36 0x2524 c36 0x2564 s37 0x2525 c37 0x2565 s38 0x2526 c38 0x2566 s39 0x2527 c39 0x2567
    s40 0x2528 c40 0x2568 s41 0x2529 c41 0x2569 s42 0x252A c42 0x256A s43 0x252B c43 0x256B
    s44 0x252C c44 0x256C s45 0x252D c45 0x256D s46 0x252E c46 0x256E s47 0x252F c47 0x256F
    s48 0x2530 c48 0x2570 s49 0x2531 c49 0x2571 s50 0x2532 c50 0x2572 s51 0x2533 c51 0x2573
    s52 0x2534 c52 0x2574 s53 0x2535 c53 0x2575 s54 0x2536 c54 0x2576 s55 0x2537 c55 0x2577
    s56 0x2538 c56 0x2578 s57 0x2539 c57 0x2579 s58 0x253A c58 0x257A s59 0x253B c59 0x257B
    s60 0x253C c60 0x257C s61 0x253D c61 0x257D s62 0x253E c62 0x257E s63 0x253F c63 0x257F
}

/// A recipe and an interlock.
#[derive(Default)]
struct Dosing {
    recipe: Vec<u8>,
    is_recipe_whole: bool,
    doses: Vec<u16>,
    rpdos: usize,
}

impl Hooks<Doser> for Dosing {
    fn on_event(&mut self, _: &mut Context<Doser>, event: Event) {
        self.rpdos += usize::from(event == Event::Rpdo(4));
    }

    fn check_write(&mut self, _: &Context<Doser>, write: &Write<'_>) -> Result<(), AbortCode> {
        match write.value(Doser::DOSE_VALUE) {
            Some(13) => Err(AbortCode::LOCAL_CONTROL),
            _ => Ok(()),
        }
    }

    fn on_write(&mut self, _: &mut Context<Doser>, write: &Write<'_>) {
        self.doses.extend(write.value(Doser::DOSE_VALUE));
    }

    fn begin_download(
        &mut self,
        _: &mut Context<Doser>,
        _: Address,
        _: Option<u32>,
    ) -> Result<(), AbortCode> {
        Ok(())
    }

    fn write_domain(
        &mut self,
        _: &mut Context<Doser>,
        _: Address,
        _: u32,
        data: &[u8],
    ) -> Result<(), AbortCode> {
        self.recipe.extend(data);
        Ok(())
    }

    fn commit_download(
        &mut self,
        _: &mut Context<Doser>,
        _: Address,
        _: u32,
    ) -> Result<(), AbortCode> {
        self.is_recipe_whole = true;
        Ok(())
    }
}

fn doser() -> Bench<Node<Doser, (Logic, Dosing)>> {
    let mut config = CONFIG;
    config.is_valve = false;
    let builder = Doser::builder(node_id!(5), config).add_hooks(Dosing::default());
    Bench::boot(builder.build(), 5)
}

#[test]
fn its_pdos_and_channels_get_the_familys_defaults() {
    let mut bench = doser();
    assert_eq!(bench.upload(0x2000, 1).unwrap(), b"Doser");
    assert_eq!(bench.upload(0x100A, 0).unwrap(), b"2.1");
    assert_eq!(bench.read(0x2500, 6), Ok(0.25_f32));
    assert_eq!(bench.read(0x1403, 2), Ok(254_u8));
    assert_eq!(bench.read(0x1804, 4), Ok(0_u8));
    for (index, sub, value) in [(0x1801, 3, 5000_u16), (0x1801, 5, 0), (0x1804, 5, 1000)] {
        assert_eq!(bench.read(index, sub), Ok(value));
    }
    for index in [0x1202, 0x1281, 0x1804] {
        assert_eq!(bench.read(index, 1), Ok(0x8000_0000_u32));
    }
    assert_eq!(bench.upload(0x1800, 0), Err(0x0602_0000));
    assert_eq!(bench.nmt(1), frames(&["285#FFFF"]));
}

#[test]
fn its_own_hooks_work_beside_the_familys() {
    let mut bench = doser();
    bench.nmt(1);
    assert_eq!(bench.write(0x2540, 1, 13_u16), Err(0x0800_0021));
    assert_eq!(bench.write(0x2540, 1, 501_u16), Err(0x0609_0031));
    bench.write(0x2540, 1, 1_u16).unwrap();
    bench.expect("505#0D00", &[]);
    bench.expect("505#0200", &[]);
    bench.download(0x2C00, 0, b"two parts of water").unwrap();
    assert_eq!(bench.upload(0x2C00, 0), Err(0x0800_0024));
    assert!(bench.upload(0x2003, 4).unwrap().starts_with(b"<?xml"));

    let firmware = &bench.node.hooks().1;
    assert_eq!((&firmware.doses[..], firmware.rpdos), (&[1, 2][..], 2));
    assert_eq!(firmware.recipe, b"two parts of water");
    assert!(firmware.is_recipe_whole);
}

#[test]
fn a_device_that_is_no_valve_refuses_the_valve_modes() {
    let mut bench = doser();
    assert_eq!(bench.upload(0x2121, 1), Err(0x0602_0000));
    for (mode, result) in [
        (2_u32, Err(INVALID_VALUE)),
        (3, Err(INVALID_VALUE)),
        (4, Ok(())),
    ] {
        assert_eq!(bench.write(0x2120, 0, mode), result);
    }
}

#[test]
fn a_device_has_from_no_values_to_64_of_each_kind() {
    let mut bare = Bench::boot(Bare::builder(node_id!(5), CONFIG).build(), 5);
    assert_eq!(bare.upload(0x1008, 0).unwrap(), b"Bare");
    assert_eq!(bare.upload(0x2500, 0), Err(0x0602_0000));

    let mut bench = Bench::boot(Largest::builder(node_id!(5), CONFIG).build(), 5);
    bench.node.set(Largest::S63_VALUE, 1);
    bench.write(0x257F, 1, 2_u8).unwrap();
    assert_eq!(bench.read(0x253F, 1), Ok(1_u8));
    assert_eq!(bench.node.try_get(sensor_value(63).unwrap()), Ok(1_u8));
    assert_eq!(bench.node.try_get(control_value(63).unwrap()), Ok(2_u8));
    assert!(sensor_value::<u8>(64).is_none() && control_value::<u8>(64).is_none());
}

#[test]
fn the_view_works_with_added_hooks() {
    let mut bench = doser();
    Doser::of(&mut bench.node).measure_supply_v(24.5);
    assert_eq!(bench.read(0x2004, 3), Ok(24.5_f32));
}

#[test]
fn an_error_that_added_hooks_raise_for_an_event_shows_at_once() {
    let hooks = OnEvent::new(|cx: &mut Context<Bare>, event| {
        if event == Event::Nmt(NmtState::Operational) {
            cx.raise(ErrorCode::GENERIC).unwrap();
        }
    });
    let mut bench = Bench::boot(
        Bare::builder(node_id!(5), CONFIG).add_hooks(hooks).build(),
        5,
    );
    bench.nmt(1);
    assert_eq!(bench.node.get(Bare::STATUS_NAMUR), Namur::Failure);
}
