//! What the module is to the bus: four inputs and four outputs.

use canopen_device::{Context, Event, Hooks, NmtState, Write, dictionary};
use embassy_stm32::gpio::Output;

dictionary! {
    // A product needs its maker's own vendor ID.
    #[device(name = "I/O module", device_type = 0x0003_0191, vendor_id = 0, product_code = 1)]
    #[heartbeat(consumers = 2)]
    #[guarding]
    #[emcy(history = 4)]
    #[sdo(block)]
    #[tpdo(1, event_timer_ms = 500)]
    pub struct IoModule {
        /// Where the module is installed.
        #[object(0x2000, rw, store)] location: VisibleString<64>,
        #[object(0x2001, rw, store, range = 1..=1000, default = 10)] scan_period_ms: u16,
        #[object(0x6000, ro, tpdo = 1)] inputs: [u8; 1],
        #[object(0x6200, rw, rpdo = 1)] outputs: [u8; 1],
    }
}

/// The output pins. They are off unless the node is Operational.
pub struct Outputs(pub [Output<'static>; 4]);

impl Outputs {
    fn update(&mut self, node: &Context<IoModule>) {
        let is_enabled = node.nmt_state() == NmtState::Operational;
        let bits = node.get(IoModule::OUTPUTS[0]);
        for (bit, pin) in self.0.iter_mut().enumerate() {
            pin.set_level((is_enabled && bits >> bit & 1 != 0).into());
        }
    }
}

impl Hooks<IoModule> for Outputs {
    fn on_write(&mut self, node: &mut Context<IoModule>, _: &Write<'_>) {
        self.update(node);
    }

    fn on_event(&mut self, node: &mut Context<IoModule>, event: Event) {
        // A new start must not bring back the outputs from before.
        if matches!(event, Event::Nmt(state) if state != NmtState::Operational) {
            node.set(IoModule::OUTPUTS[0], 0);
        }
        self.update(node);
    }
}
