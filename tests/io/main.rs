//! The CiA 401 layer, on virtual time.

#[path = "../common/mod.rs"]
pub mod common;
#[path = "../common/looped.rs"]
pub mod looped;

mod analogue_inputs;
mod controller;
mod declaration;
mod digital_inputs;
mod outputs;
mod safety_property;
mod waiting_reset;

use canopen_device::profile::io::{Firmware, Logic};
use canopen_device::testing::RamFlash;
use canopen_device::{FlashStorage, Node, io_dictionary, node_id};

use common::Bench;

io_dictionary! {
    #[channels(digital_inputs = 12, digital_outputs = 12, analogue_inputs = 5, analogue_outputs = 2)]
    #[heartbeat(period_ms = 0)]
    #[guarding]
    pub struct Module {
        #[object(0x2000, ro, tpdo)] counter: u8,
    }
}

type Flash = FlashStorage<RamFlash>;
type Rig = Bench<Node<Module, Logic<Module>, Flash>>;

const START: u8 = 0x01;
const STOP: u8 = 0x02;
const PRE_OPERATIONAL: u8 = 0x80;
const RESET_NODE: u8 = 0x81;
const RESET_COMMUNICATION: u8 = 0x82;

fn power_up(flash: Flash) -> Rig {
    Bench::boot(Module::builder(node_id!(5)).storage(flash).build(), 5)
}

/// A new module with the node-ID 5, in Pre-operational.
fn rig() -> Rig {
    power_up(<RamFlash>::new().into_storage().unwrap())
}

fn started() -> Rig {
    let mut rig = rig();
    rig.nmt(START);
    rig
}

impl Rig {
    fn module(&mut self) -> Firmware<'_, Module> {
        Module::of(&mut self.node)
    }

    #[track_caller]
    fn set<T: canopen_device::dictionary::Value>(&mut self, index: u16, sub: u8, value: T) {
        assert_eq!(self.write(index, sub, value), Ok(()));
    }

    fn save_and_power_cycle(mut self) -> Self {
        self.download(0x1010, 1, b"save").unwrap();
        power_up(self.node.into_storage())
    }

    /// The first eight digital outputs and the first analogue one.
    fn outputs(&mut self) -> (u8, i16) {
        let module = self.module();
        (module.digital_outputs()[0], module.analogue_outputs()[0])
    }

    fn write_outputs(&mut self, digital: u8, analogue: i16) {
        self.set(0x6200, 1, digital);
        self.set(0x6411, 1, analogue);
    }
}
