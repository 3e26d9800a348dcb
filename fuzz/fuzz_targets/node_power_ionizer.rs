//! The Eltex POWER IONIZER.
#![no_main]

use canopen_device::NodeId;
use canopen_device::dictionary::Entry;
use canopen_device::profile::eltex::power_ionizer::{Config, PowerIonizer};
use canopen_device::profile::eltex::{Logic, VoltageRange};
use canopen_device_fuzz::input::Input;
use canopen_device_fuzz::node::{self, IDENTITY, NodeOf, Storage, Subject, eltex};

struct Supply(Config);

impl Subject for Supply {
    type Dictionary = PowerIonizer;
    type Hooks = Logic<PowerIonizer>;

    fn build(&self, id: NodeId, storage: Storage) -> NodeOf<Self> {
        PowerIonizer::builder(id, self.0).storage(storage).build()
    }

    fn act(&self, node: &mut NodeOf<Self>, input: &mut Input) {
        let now = node.now().plus_millis(input.pick(&[0, 0, 0, 1000]));
        let mut supply = PowerIonizer::of(node);
        if input.any() {
            eltex::act_on_supply(&mut supply, input);
        } else {
            supply.measure_connections(input.any());
        }
        supply.output(now);
    }

    fn is_live(&self, entry: &Entry) -> bool {
        eltex::is_live(entry)
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    let mut config = Config::new(IDENTITY);
    if input.any() {
        config.voltages = VoltageRange::new(input.any(), input.any());
        config.pollution_tolerance_percent = input.any();
    }
    node::run(Supply(config), input);
});
