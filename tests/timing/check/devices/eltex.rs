//! The three Eltex devices.

use canopen_device::profile::eltex::power_ionizer::{self, PowerIonizer};
use canopen_device::profile::eltex::pro_ionizer::{self, ProIonizer};
use canopen_device::profile::eltex::sds::{self, Sds};
use canopen_device::profile::eltex::{Device, Fault, Firmware, Logic, Operator, Status, Supply};
use canopen_device::{Address, Instant, NmtCommand, NodeBuilder, NodeId};

use super::IDENTITY;
use crate::check::{Choices, NodeOf, Probe, Step, Subject};

fn steps(choices: &mut Choices) -> Vec<Step> {
    let save = Step::write(0x1010, 1, b"save");
    match choices.below(8) {
        0 => vec![Step::Rpdo(1, [choices.pick(&[0x0F, 0x0F, 0]); 8])],
        1 => vec![
            Step::write(0x2002, 2, &[choices.pick(&[4, 6])]),
            Step::nmt(NmtCommand::Start),
            Step::Rpdo(1, [0x0F; 8]),
        ],
        2 => vec![Step::write(0x6200, 1, &[choices.pick(&[0x0F, 0x0F, 0])])],
        3 | 4 => vec![Step::write(0x2002, 2, &[choices.pick(&[4, 5, 7, 0x14])])],
        5 => vec![Step::write(0x2002, 6, &[choices.pick(&[6, 17])]), save],
        6 => vec![Step::write(0x2002, 7, &[choices.pick(&[2, 3])]), save],
        _ => vec![Step::write(0x2003, choices.pick(&[1, 2]), &[32])],
    }
}

fn act<D: Device>(firmware: &mut Firmware<'_, D>, choice: u8, number: u32) {
    match choice % 3 {
        0 => firmware.set_fault(Fault::error(32).unwrap(), number & 1 != 0),
        1 => firmware.set_fault(Fault::warning(32).unwrap(), number & 1 != 0),
        _ => firmware.save_parameters(),
    }
}

fn act_on_supply<D: Supply>(firmware: &mut Firmware<'_, D>, choice: u8, number: u32) {
    match choice % 5 {
        0 => firmware.set_hardware_release(number != 0),
        1 => _ = firmware.request_release(Operator::Keypad, number != 0),
        _ => act(firmware, choice, number),
    }
}

macro_rules! subject {
    ($name:ident, $dictionary:ident, $module:ident, $act:ident, $is_on:ident) => {
        pub struct $name;

        impl Subject for $name {
            type Dictionary = $dictionary;
            type Hooks = Logic<$dictionary>;

            const IS_OFF_IN_DOUBT: bool = true;

            fn new(_: u8, _: bool) -> Self {
                Self
            }

            fn builder(&self, id: NodeId) -> NodeBuilder<$dictionary, Self::Hooks> {
                $dictionary::builder(id, $module::Config::new(IDENTITY))
            }

            fn steps(&self, choices: &mut Choices) -> Vec<Step> {
                steps(choices)
            }

            fn act(&mut self, node: &mut NodeOf<Self>, choice: u8, number: u32) {
                $act(&mut $dictionary::of(node), choice, number);
            }

            fn outputs(&mut self, node: &mut NodeOf<Self>, now: Instant) -> String {
                format!("{:?}", $dictionary::of(node).output(now))
            }

            fn probe(&self) -> Probe<$dictionary> {
                Box::new(|cx| cx.get($dictionary::STATUS).contains(Status::$is_on).into())
            }

            /// On the supplies, 2002:04 is the timeout of the release.
            fn may_write(&self, address: Address) -> bool {
                address != Address::new(0x2002, 4)
            }

            /// The hour meters, and the release with its status, which depend on the age of frames.
            fn follows_the_clock(&self, address: Address) -> bool {
                matches!(address.index(), 0x2000 | 0x6000 | 0x6200)
            }
        }
    };
}

subject!(Bar, Sds, sds, act, HIGH_VOLTAGE);
subject!(
    Power,
    PowerIonizer,
    power_ionizer,
    act_on_supply,
    DISCHARGING
);
subject!(Pro, ProIonizer, pro_ionizer, act_on_supply, DISCHARGING);
