//! The Bürkert valve, with the SDO client of 1280h.
#![no_main]

use canopen_device::controller::{NodeClient, SdoClient};
use canopen_device::dictionary::Entry;
use canopen_device::profile::burkert::{Config, Diagnosis, Logic, Namur, Valve, ValvePosition};
use canopen_device::{ErrorCode, Key, NodeId};
use canopen_device_fuzz::input::Input;
use canopen_device_fuzz::node::{self, IDENTITY, NodeOf, Storage, Subject};
use canopen_device_fuzz::trace;

struct Device;

fn diagnosis(input: &mut Input) -> Diagnosis {
    use Namur::{Failure, FunctionCheck, MaintenanceRequired, OutOfSpecification};
    let status = input.pick(&[
        Failure,
        FunctionCheck,
        OutOfSpecification,
        MaintenanceRequired,
    ]);
    let code = ErrorCode::new(u16::from(input.any::<u8>()) << 8);
    Diagnosis::new(code, status, input.pick(&["", "<Hot> & \"stuck\" ü\0"]))
}

impl Subject for Device {
    type Dictionary = Valve;
    type Hooks = (Logic, NodeClient);

    fn build(&self, id: NodeId, storage: Storage) -> NodeOf<Self> {
        let client = NodeClient::new(1, SdoClient::new());
        let builder = Valve::builder(id, Config::new(IDENTITY)).add_hooks(client);
        builder.storage(storage).build()
    }

    fn act(&self, node: &mut NodeOf<Self>, input: &mut Input) {
        use ValvePosition::{Between, Closed, Open};
        let (choice, number) = (input.below(11), f32::from_bits(input.reading()));
        trace!("act {choice} with {number}");
        let mut device = Valve::of(node);
        match choice {
            0 => device.measure_temperature_k(number),
            1 => device.measure_supply_v(number),
            2 => device.measure_current_a(number),
            3 => device.set_error_counts(input.any(), input.any()),
            4 => device.set_valve_position(input.pick(&[Closed, Between, Open])),
            5 => device.set_diagnostics_active(input.any()),
            6 => _ = device.set_fault(diagnosis(input), true),
            7 => _ = device.set_fault(diagnosis(input), false),
            8 => _ = device.led(),
            9 => node.set(Valve::POSITION_PERCENT_VALUE, number),
            _ => {
                let ((_, client), cx) = node.split();
                _ = cx.try_set(Key::<u32>::new(0x1280, 1), 0x609);
                _ = cx.try_set(Key::<u32>::new(0x1280, 2), 0x589);
                _ = client.start(cx, |client, server| {
                    client.set_block_size(input.any());
                    client.upload(server, Valve::USER_LOCATION)
                });
            }
        }
    }

    /// The counters, the status, and the valve's position.
    fn is_live(&self, entry: &Entry) -> bool {
        let address = entry.address();
        matches!(address.index(), 0x2001 | 0x2004) || address == Valve::POSITION_PERCENT_VALUE
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| node::run(Device, &mut Input::new(bytes)));
