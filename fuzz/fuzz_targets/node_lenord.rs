//! The four Lenord+Bauer encoders, with any sensor.
#![no_main]

use canopen_device::dictionary::Entry;
use canopen_device::profile::encoder::{Alarms, Resolution, Warnings};
use canopen_device::profile::lenord::{
    Config, Fault, Firmware, Gel235, Gel2035, Gel2352, Gel2352St, Logic, Model, Switches,
};
use canopen_device::{NodeBuilder, NodeId};
use canopen_device_fuzz::input::Input;
use canopen_device_fuzz::node::{self, IDENTITY, NodeOf, Storage, Subject};
use canopen_device_fuzz::trace;

struct Encoder<D: Model>(fn(NodeId, Config) -> NodeBuilder<D, Logic<D>>, Config);

impl<D: Model> Subject for Encoder<D> {
    type Dictionary = D;
    type Hooks = Logic<D>;

    fn build(&self, id: NodeId, storage: Storage) -> NodeOf<Self> {
        self.0(id, self.1).storage(storage).build()
    }

    fn act(&self, node: &mut NodeOf<Self>, input: &mut Input) {
        let (choice, number) = (input.below(8), input.reading());
        trace!("act {choice} with {number}");
        let now = node.now();
        let mut firmware = Firmware::from(node);
        match (choice, Fault::from_number(number as u8 % 8)) {
            (0, _) => _ = firmware.set_alarms(Alarms::from_bits_retain(number as u16)),
            (1, _) => firmware.set_warnings(Warnings::from_bits_retain(number as u16)),
            (2, Some(fault)) => _ = firmware.set_fault(fault, input.any()),
            _ => firmware.measure(number, now),
        }
    }

    /// All but the identity, and what the sensor is and supports.
    fn is_live(&self, entry: &Entry) -> bool {
        let index = entry.address().index();
        index >= 0x2000 && !matches!(index, 0x6501 | 0x6502 | 0x6504 | 0x6506 | 0x6507 | 0x650B)
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    let mut config = Config::new(IDENTITY);
    if input.any() {
        let resolution = Resolution::new(input.reading(), input.reading() as u16);
        config.resolution = resolution.unwrap_or(config.resolution);
        config.has_turn_counter = input.any();
        config.operating_time_limit_hours = input.any();
        config.switches = Switches::new(input.any(), input.below(10) as u8);
    }
    trace!("{config:?}");
    match input.below(5) {
        0 => node::run(Encoder(Gel2035::builder, config), input),
        1 => node::run(Encoder(Gel2352::builder, config), input),
        2 => node::run(Encoder(Gel2352St::builder, config), input),
        _ => node::run(Encoder(Gel235::builder, config), input),
    }
});
