//! The Lenord+Bauer encoders, and with them the CiA 406 layer.

use std::marker::PhantomData;

use canopen_device::profile::lenord::{
    Config, Fault, Firmware, Gel235, Gel2035, Gel2352, Logic, Model,
};
use canopen_device::{Address, NodeBuilder, NodeId};

use super::IDENTITY;
use crate::check::{Choices, NodeOf, Step, Subject};

pub trait Buildable: Model {
    const BUILDER: fn(NodeId, Config) -> NodeBuilder<Self, Logic<Self>>;
}

impl Buildable for Gel235 {
    const BUILDER: fn(NodeId, Config) -> NodeBuilder<Self, Logic<Self>> = Self::builder;
}

impl Buildable for Gel2035 {
    const BUILDER: fn(NodeId, Config) -> NodeBuilder<Self, Logic<Self>> = Self::builder;
}

impl Buildable for Gel2352 {
    const BUILDER: fn(NodeId, Config) -> NodeBuilder<Self, Logic<Self>> = Self::builder;
}

pub struct Encoder<D>(PhantomData<D>);

impl<D: Buildable> Subject for Encoder<D> {
    type Dictionary = D;
    type Hooks = Logic<D>;

    fn new(_: u8, _: bool) -> Self {
        Self(PhantomData)
    }

    fn builder(&self, id: NodeId) -> NodeBuilder<D, Logic<D>> {
        D::BUILDER(id, Config::new(IDENTITY))
    }

    /// The direction and scaling, the steps per turn, the preset and the cyclic timer.
    fn steps(&self, choices: &mut Choices) -> Vec<Step> {
        vec![match choices.below(4) {
            0 => Step::write(0x6000, 0, &[choices.pick(&[0, 1, 4, 5]), 0]),
            1 => Step::write(0x6001, 0, &choices.pick(&[360_u32, 4096]).to_le_bytes()),
            2 => Step::write(0x6003, 0, &choices.number().to_le_bytes()),
            _ => Step::write(0x6200, 0, &[choices.pick(&[0, 100]), 0]),
        }]
    }

    fn act(&mut self, node: &mut NodeOf<Self>, choice: u8, number: u32) {
        let now = node.now();
        let mut firmware = Firmware::from(node);
        match choice % 3 {
            0 => _ = firmware.set_fault(Fault::Undervoltage, number & 1 != 0),
            _ => firmware.measure(number, now),
        }
    }

    /// Speeds, accelerations and the operating time.
    fn follows_the_clock(&self, address: Address) -> bool {
        let index = address.index();
        matches!(
            index,
            0x2006..=0x200B | 0x2130 | 0x2140 | 0x6030 | 0x6040 | 0x6508
        )
    }

    /// A cyclic timer of a few milliseconds would fill the slow bus for good.
    fn may_write(&self, address: Address) -> bool {
        address.index() != 0x6200
    }
}
