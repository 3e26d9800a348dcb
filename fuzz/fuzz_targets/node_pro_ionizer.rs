//! The Eltex PRO IONIZER.
#![no_main]

use canopen_device::dictionary::Entry;
use canopen_device::profile::eltex::pro_ionizer::{Config, Load, ProIonizer};
use canopen_device::profile::eltex::{BitTiming, Logic, VoltageRange};
use canopen_device::{Key, NodeId};
use canopen_device_fuzz::input::Input;
use canopen_device_fuzz::node::{self, IDENTITY, NodeOf, Storage, Subject, eltex};

struct Supply(Config);

impl Subject for Supply {
    type Dictionary = ProIonizer;
    type Hooks = Logic<ProIonizer>;

    fn build(&self, id: NodeId, storage: Storage) -> NodeOf<Self> {
        ProIonizer::builder(id, self.0).storage(storage).build()
    }

    fn act(&self, node: &mut NodeOf<Self>, input: &mut Input) {
        let now = node.now().plus_millis(input.pick(&[0, 0, 0, 1000]));
        let mut supply = ProIonizer::of(node);
        let loads = [Load::Connected, Load::None, Load::Overloaded, Load::Faulty];
        match input.below(6) {
            0 => supply.measure_connections([(); 4].map(|()| (input.pick(&loads), input.any()))),
            1 => supply.measure_speeds([input.reading() as u16; 10]),
            2 => supply.measure_fields([input.reading() as i32; 2], [input.reading(); 2]),
            _ => eltex::act_on_supply(&mut supply, input),
        }
        supply.output(now);
    }

    fn is_live(&self, entry: &Entry) -> bool {
        eltex::is_live(entry)
    }

    fn is_switched_off(&self, node: &NodeOf<Self>) -> bool {
        node.try_get(Key::new(0x2002, 7)) == Ok(BitTiming::Off)
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    let mut config = Config::new(IDENTITY);
    match input.below(4) {
        0 => {}
        1 => config.voltages = VoltageRange::new(input.any(), input.any()),
        2 => config.connections = input.any(),
        _ => config.has_sensor_input = false,
    }
    node::run(Supply(config), input);
});
