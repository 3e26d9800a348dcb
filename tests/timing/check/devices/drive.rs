//! A CiA 402 drive. Its control steps are part of the script, so that they do not follow the clock.

use canopen_device::profile::drive::{
    Config, Demand, Fault, Feedback, Logic, PowerStage, Setpoint, StepRate,
};
use canopen_device::{Instant, Key, NodeBuilder, NodeId, drive_dictionary};

use crate::check::{Choices, NodeOf, Probe, Step, Subject};

drive_dictionary! {
    #[drive(modes = [pp, pv, hm, csp])]
    #[device(vendor_id = 1, product_code = 2, revision = 3, serial = 4)]
    #[rpdo(2, map = [controlword, mode], cob_id = NODE_ID + 0x300, transmission_type = 1)]
    #[rpdo(3, map = [target_position], cob_id = NODE_ID + 0x400, transmission_type = 1)]
    pub struct Servo {}
}

pub struct Drive {
    motor: Feedback,
    demand: Option<Demand>,
}

impl Subject for Drive {
    type Dictionary = Servo;
    type Hooks = Logic<{ Servo::MODES.bits() }>;

    fn new(_: u8, _: bool) -> Self {
        Self {
            motor: Feedback::new(0, 0),
            demand: None,
        }
    }

    fn builder(&self, id: NodeId) -> NodeBuilder<Servo, Self::Hooks> {
        Servo::builder(id, Config::new(StepRate::hz::<1000>()))
    }

    /// A way to Operation enabled or out of it, with modes and targets, and then control steps.
    fn steps(&self, choices: &mut Choices) -> Vec<Step> {
        let words: &[u8] = choices.pick(&[
            &[0x06, 0x0F, 0x1F, 0x0F][..],
            &[0x00, 0x80, 0x06, 0x07, 0x3F],
            &[0x0F, 0x5F, 0x0F, 0x5F],
            &[0x02, 0x0F],
            &[0x07],
        ]);
        let (mode, target) = (choices.pick(&[1, 1, 3, 6, 8]), choices.byte());
        let mut steps = vec![
            Step::Act(1, 0),
            Step::write(0x6060, 0, &[mode]),
            Step::write(0x60FF, 0, &[0, target, 0, 0]),
            Step::Rpdo(3, [0, target, 0, 0, 0, 0, 0, 0]),
        ];
        steps.extend(words.iter().map(|&word| match choices.below(4) {
            0 => Step::write(0x6040, 0, &[word, 0]),
            1 => Step::Rpdo(2, [word, 0, mode, 0, 0, 0, 0, 0]),
            _ => Step::Rpdo(1, [word, 0, 0, 0, 0, 0, 0, 0]),
        }));
        steps.push(Step::Act(1, choices.number()));
        steps
    }

    fn act(&mut self, node: &mut NodeOf<Self>, choice: u8, number: u32) {
        self.motor.fault = choice.is_multiple_of(4).then_some(Fault::OVERHEATED);
        for _ in 0..=number % 16 {
            let demand = Servo::of(node).step(&self.motor);
            (self.motor.position, self.motor.velocity) = match demand.power {
                PowerStage::Enabled(Setpoint::Position { position, velocity }) => {
                    (position, velocity)
                }
                PowerStage::Enabled(Setpoint::Velocity(velocity)) => {
                    (self.motor.position.wrapping_add(velocity / 1000), velocity)
                }
                _ => (self.motor.position, 0),
            };
            self.demand = Some(demand);
        }
    }

    /// The state of the power stage, as the statusword shows it.
    fn probe(&self) -> Probe<Servo> {
        Box::new(|cx| u64::from(cx.try_get(Key::<u16>::new(0x6041, 0)).unwrap() & 0x6F))
    }

    fn outputs(&mut self, node: &mut NodeOf<Self>, _: Instant) -> String {
        self.act(node, 1, 0);
        format!("{:?}", self.demand)
    }
}
