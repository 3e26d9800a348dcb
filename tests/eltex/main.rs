//! The Eltex devices on virtual time. Frames are for node 99 (63h), and their bytes follow the manuals.

#[path = "../common/mod.rs"]
pub mod common;
#[path = "../common/looped.rs"]
pub mod looped;

mod address;
mod controller;
mod doubt;
mod exhaustive;
mod faults;
mod hours;
mod model;
mod objects;
mod power_ionizer;
mod pro_ionizer;
mod release;
mod release_property;
mod sds;
mod sensors;
mod services;
mod supply;

use canopen_device::profile::eltex::power_ionizer::PowerIonizer;
use canopen_device::profile::eltex::pro_ionizer::ProIonizer;
use canopen_device::profile::eltex::sds::Sds;
use canopen_device::profile::eltex::{self, FACTORY_NODE_ID, Firmware, Logic};
use canopen_device::testing::RamFlash;
use canopen_device::{FlashStorage, Frame, Identity, Instant, Node, NodeBuilder};
use common::Bench;

const IDENTITY: Identity = Identity {
    vendor_id: 0x24E,
    product_code: 0x22,
    revision: 0x33,
    serial: 0x44,
};

const START: u8 = 0x01;
const STOP: u8 = 0x02;
const PRE_OPERATIONAL: u8 = 0x80;
const RESET_NODE: u8 = 0x81;
const RESET_COMMUNICATION: u8 = 0x82;

const NO_SUB_INDEX: u32 = 0x0609_0011;
const INVALID: u32 = 0x0609_0030;
const TOO_HIGH: u32 = 0x0609_0031;
const TOO_LOW: u32 = 0x0609_0032;

const MINUTE_MS: u64 = 60_000;

type Unit<D> = Node<D, Logic<D>, FlashStorage<RamFlash>>;
type Rig<D> = Bench<Unit<D>>;

/// Lets one test run on all three devices.
trait Kind: eltex::Device {
    fn factory() -> NodeBuilder<Self, Logic<Self>>;
    fn shows_on(output: Self::Output) -> bool;

    fn is_on_at(node: &mut Unit<Self>, now: Instant) -> bool {
        Self::shows_on(Self::firmware(node).output(now))
    }

    fn is_on(node: &mut Unit<Self>) -> bool {
        let now = node.now();
        Self::is_on_at(node, now)
    }

    fn firmware(node: &mut Unit<Self>) -> Firmware<'_, Self> {
        node.into()
    }
}

macro_rules! kinds {
    ($($device:ident in $module:ident),*) => {$(
        impl Kind for $device {
            fn factory() -> NodeBuilder<Self, Logic<Self>> {
                Self::builder(FACTORY_NODE_ID, eltex::$module::Config::new(IDENTITY))
            }

            fn shows_on(output: Self::Output) -> bool {
                output.is_high_voltage_on
            }
        }
    )*};
}
kinds!(Sds in sds, PowerIonizer in power_ionizer, ProIonizer in pro_ionizer);

/// Makes a test of each generic function, for each of the devices.
macro_rules! for_devices {
    ($devices:tt: $($test:ident),* $(,)?) => {$(
        mod $test {
            crate::for_devices!(@each $test $devices);
        }
    )*};
    (@each $test:ident [$($name:ident = $device:ident),*]) => {$(
        #[test]
        fn $name() {
            super::$test::<crate::$device>();
        }
    )*};
}

macro_rules! for_all {
    ($($tests:tt)*) => {
        crate::for_devices!([sds = Sds, power = PowerIonizer, pro = ProIonizer]: $($tests)*);
    };
}

macro_rules! for_supplies {
    ($($tests:tt)*) => {
        crate::for_devices!([power = PowerIonizer, pro = ProIonizer]: $($tests)*);
    };
}
use {for_all, for_devices, for_supplies};

fn unit<D: Kind>(builder: NodeBuilder<D, Logic<D>>, flash: RamFlash) -> Unit<D> {
    builder.storage(flash.into_storage().unwrap()).build()
}

fn rig_of<D: Kind>(builder: NodeBuilder<D, Logic<D>>) -> Rig<D> {
    Bench::boot(unit(builder, RamFlash::new()), 99)
}

fn rig<D: Kind>() -> Rig<D> {
    rig_of(D::factory())
}

/// A device with no heartbeat, which the bus may release.
fn quiet_rig<D: Kind>() -> Rig<D> {
    let mut rig = rig();
    rig.write(0x1017, 0, 0_u16).unwrap();
    if rig.upload(0x1008, 0).unwrap() != b"SDS" {
        rig.write(0x2002, 2, 0b0110_u8).unwrap();
    }
    rig
}

fn flash_of<D: Kind>(rig: Rig<D>) -> RamFlash {
    rig.node.into_storage().into_flash()
}

/// Cuts the power, and expects the device back as node `id`.
#[track_caller]
fn power_cycle<D: Kind>(rig: Rig<D>, id: u8) -> Rig<D> {
    Bench::boot(unit(D::factory(), flash_of(rig)), id)
}

#[track_caller]
fn save<D: Kind>(rig: &mut Rig<D>) {
    rig.download(0x1010, 1, b"save").unwrap();
}

#[track_caller]
fn release<D: Kind>(rig: &mut Rig<D>, command: u8) {
    rig.write(0x6200, 1, command).unwrap();
}

#[track_caller]
fn status<D: Kind>(rig: &mut Rig<D>) -> u8 {
    rig.read(0x6000, 1).unwrap()
}

/// The data of the EMCYs that wait.
fn emergencies<D: Kind>(rig: &mut Rig<D>) -> Vec<Vec<u8>> {
    let is_emcy = |frame: &Frame| frame.id().raw() == 0xE3;
    let frames = rig.drain().into_iter().filter(is_emcy);
    frames.map(|frame| frame.data().to_vec()).collect()
}

fn error(number: u8) -> [u8; 8] {
    [0x00, 0x10, 1, 1, number, 0, 0, 0]
}

fn warning(number: u8) -> [u8; 8] {
    [0x00, 0x10, 1, 5, number, 0, 0, 0]
}

const SILENCE: [[u8; 8]; 0] = [];
