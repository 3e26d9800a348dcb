//! A CiA 401 module.

use std::cell::Cell;
use std::rc::Rc;

use canopen_device::profile::io::{Fault, Logic, Pins};
use canopen_device::{Address, Instant, NodeBuilder, NodeId, io_dictionary};

use crate::check::{Choices, NodeOf, Probe, Step, Subject};

io_dictionary! {
    #[channels(digital_inputs = 12, digital_outputs = 12, analogue_inputs = 2, analogue_outputs = 2)]
    #[device(vendor_id = 1, product_code = 2, revision = 3, serial = 4)]
    pub struct Module {}
}

/// Its pins: 16 bits for each group of digital outputs, and then for each analogue one.
#[derive(Clone, Default)]
pub struct Io(Rc<Cell<u64>>);

impl Io {
    fn set(&self, position: usize, bits: u16) {
        let others = self.0.get() & !(0xFFFF << (16 * position));
        self.0.set(others | u64::from(bits) << (16 * position));
    }
}

impl Pins for Io {
    fn set_digital(&mut self, group: usize, levels: u8) {
        self.set(group, levels.into());
    }

    fn set_analogue(&mut self, channel: usize, value: i16) {
        self.set(2 + channel, value as u16);
    }
}

impl Subject for Io {
    type Dictionary = Module;
    type Hooks = Logic<Module, Self>;

    const GUARDS_OUTPUTS: bool = true;

    fn new(_: u8, _: bool) -> Self {
        Self::default()
    }

    fn builder(&self, id: NodeId) -> NodeBuilder<Module, Self::Hooks> {
        Module::builder_with_pins(id, self.clone())
    }

    fn probe(&self) -> Probe<Module> {
        let pins = self.0.clone();
        Box::new(move |_| pins.get())
    }

    /// The outputs by PDO and by SDO, their polarity, error modes and values, and their mask.
    fn steps(&self, choices: &mut Choices) -> Vec<Step> {
        let byte = choices.byte();
        vec![match choices.below(4) {
            0 | 1 => Step::Rpdo(choices.pick(&[1, 2]), [byte; 8]),
            2 => Step::write(
                choices.pick(&[0x6200, 0x6202, 0x6206, 0x6207, 0x6208]),
                1,
                &[byte],
            ),
            _ => Step::write(0x6444, 1, &[byte, 0, 0, 0]),
        }]
    }

    fn act(&mut self, node: &mut NodeOf<Self>, choice: u8, number: u32) {
        let mut module = Module::of(node);
        match choice % 3 {
            0 => _ = module.set_fault(Fault::OutputShorted, number & 1 != 0),
            1 => module.set_digital_inputs((number as u16).to_le_bytes()),
            _ => module.set_analogue_inputs([number as i16, (number >> 16) as i16]),
        }
    }

    fn outputs(&mut self, node: &mut NodeOf<Self>, _: Instant) -> String {
        let module = Module::of(node);
        format!(
            "{:X?} {:?}",
            module.digital_outputs(),
            module.analogue_outputs()
        )
    }

    /// Which inputs have triggered depends on the values last sent, and so on when TPDOs left.
    fn follows_the_clock(&self, address: Address) -> bool {
        address == Module::ANALOGUE_TRIGGERED[0]
    }

    /// The input filter is a timeout.
    fn may_write(&self, address: Address) -> bool {
        address.index() != 0x6003
    }
}
