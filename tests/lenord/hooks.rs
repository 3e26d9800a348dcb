//! Hooks that firmware adds to an encoder's.

use canopen_device::profile::encoder::{self, BasicEncoder, EncoderDictionary, Resolution};
use canopen_device::profile::lenord::Gel2352;
use canopen_device::{AbortCode, Context, Hooks, Instant, Station, Write};

use crate::*;

/// Refuses the preset 13.
struct Interlock;

impl<D: EncoderDictionary> Hooks<D> for Interlock {
    fn check_write(&mut self, _: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode> {
        match write.value(D::PRESET) {
            Some(13) => Err(AbortCode::LOCAL_CONTROL),
            _ => Ok(()),
        }
    }
}

#[track_caller]
fn both_have_their_say(node: impl Station) {
    let mut bench = Bench::boot(node, 1);
    assert_eq!(bench.get::<u32>(0x6004, 0), 7);
    assert_eq!(bench.write(0x6003, 0, 13_u32), Err(0x0800_0021));
    assert_eq!(bench.write(0x6003, 0, STEPS + 1), Err(TOO_HIGH));
    bench.put(0x6003, 0, 14_u32);
    assert_eq!(bench.get::<u32>(0x6004, 0), 14);
}

#[test]
fn they_work_beside_the_layer() {
    let config = encoder::Config::new(IDENTITY, Resolution::bits::<13, 12>());
    let mut node = BasicEncoder::builder(node_id!(1), config)
        .add_hooks(Interlock)
        .build();
    BasicEncoder::of(&mut node).measure(7);
    both_have_their_say(node);
}

#[test]
fn they_work_beside_a_model() {
    let mut node = Gel2352::builder(node_id!(1), CONFIG)
        .add_hooks(Interlock)
        .build();
    Gel2352::of(&mut node).measure(7, Instant::ZERO);
    both_have_their_say(node);
}

#[test]
fn the_firmware_writes_through_both() {
    let config = encoder::Config::new(IDENTITY, Resolution::bits::<13, 12>());
    let builder = BasicEncoder::builder(node_id!(1), config).add_hooks(Interlock);
    let mut bench = Bench::boot(builder.build(), 1);
    let node = &mut bench.node;
    BasicEncoder::of(node).measure(7);
    let refusal = node.write(BasicEncoder::PRESET, 13);
    assert_eq!(refusal, Err(AbortCode::LOCAL_CONTROL));
    node.write(BasicEncoder::PRESET, 14).unwrap();
    node.write(BasicEncoder::CYCLIC_TIMER_MS, 20).unwrap();
    assert_eq!(bench.get::<u32>(0x6004, 0), 14);
    assert_eq!(bench.get::<u16>(0x1800, 5), 20);
}
