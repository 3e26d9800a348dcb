//! The Eltex SDS bars.
#![no_main]

use canopen_device::NodeId;
use canopen_device::dictionary::Entry;
use canopen_device::profile::eltex::Logic;
use canopen_device::profile::eltex::sds::{Config, Sds, Variant};
use canopen_device_fuzz::input::Input;
use canopen_device_fuzz::node::{self, IDENTITY, NodeOf, Storage, Subject, eltex};

struct Bar(Config);

impl Subject for Bar {
    type Dictionary = Sds;
    type Hooks = Logic<Sds>;

    fn build(&self, id: NodeId, storage: Storage) -> NodeOf<Self> {
        Sds::builder(id, self.0).storage(storage).build()
    }

    fn act(&self, node: &mut NodeOf<Self>, input: &mut Input) {
        let now = node.now().plus_millis(input.pick(&[0, 0, 0, 1000]));
        let mut bar = Sds::of(node);
        if input.any() {
            eltex::act(&mut bar, input);
        } else {
            bar.measure_pollution(input.any());
        }
        bar.output(now);
    }

    fn is_live(&self, entry: &Entry) -> bool {
        eltex::is_live(entry)
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    let mut config = Config::new(IDENTITY);
    config.variant = input.pick(&[Variant::N, Variant::E]);
    config.factory_balance_percent = input.any();
    node::run(Bar(config), input);
});
