//! Runs one script on an ideal rig and on a hostile one, and compares what came of it.
//! docs/reliability.md states the rule. The property test and the fuzz target share this folder.
//!
//! To add a device, implement [`Subject`] in `devices/`, and name it in the list there.

mod choices;
pub mod controller;
pub mod devices;
mod driver;
mod flash;
mod master;
mod outcome;
mod play;
mod race;
mod rig;
mod script;
mod station;
mod step;
mod trace;
mod wire;

use std::fmt::{self, Write};
use std::marker::PhantomData;

use canopen_device::{Address, Hooks, Instant, Node, NodeBuilder, ObjectDictionary};

pub use choices::{Chance, Choices, Conditions};
use race::Order;
pub use step::Step;
pub use trace::Probe;

/// The device's own hooks are `node.hooks().0`.
pub type NodeOf<S> =
    Node<<S as Subject>::Dictionary, (<S as Subject>::Hooks, Watchers<S>), flash::Flash<S>>;
type Watchers<S> = (wire::Wire, trace::Trace<<S as Subject>::Dictionary>);

/// A kind of device. Each rig makes one value, which outlasts power cycles: the hardware.
#[allow(unused_variables)]
pub trait Subject: Sized {
    type Dictionary: ObjectDictionary;
    type Hooks: Hooks<Self::Dictionary>;

    const HAS_STORAGE: bool = true;
    /// Whether its storage takes a set in steps, or whole.
    const WRITES_IN_STEPS: bool = true;
    /// Whether any doubt turns the outputs off, which is level 0. The hostile rig may then have them
    /// off where the ideal one has them on, but never the other way round.
    const IS_OFF_IN_DOUBT: bool = false;
    /// Whether a loss behind a waiting reset makes the outputs safer than it would otherwise: an overrun
    /// gives them their error values, and a bus-off keeps older RPDOs from them.
    const GUARDS_OUTPUTS: bool = false;

    /// `variant` picks among configurations. On the hostile rig, the hardware may be slow.
    fn new(variant: u8, is_hostile: bool) -> Self;

    fn builder(&self, id: canopen_device::NodeId) -> NodeBuilder<Self::Dictionary, Self::Hooks>;

    /// Whether RPDOs and SYNCs behind a reset wait for its boot-up. A node that its hooks start
    /// cannot know that it will need them, and keeps only the last few.
    fn loses_early_pdos(&self) -> bool {
        false
    }

    /// Steps that mean something to this device, and that chance would seldom find.
    fn steps(&self, choices: &mut Choices) -> Vec<Step> {
        Vec::new()
    }

    /// A call of the device's own API, for [`Step::Act`].
    fn act(&mut self, node: &mut NodeOf<Self>, choice: u8, number: u32) {}

    /// What the firmware does in each pass of its loop, after the poll.
    fn turn(&mut self, node: &mut NodeOf<Self>, now: Instant) {}

    /// Whether work is under way that the node does not know of, and a reply may wait for.
    fn is_busy(&self, node: &NodeOf<Self>) -> bool {
        false
    }

    /// What is compared at the end beside the dictionary, such as what the hardware is told to do.
    fn outputs(&mut self, node: &mut NodeOf<Self>, now: Instant) -> String {
        String::new()
    }

    /// Each level that the outputs take on the ideal rig, they must take on the hostile one, in its turn.
    fn probe(&self) -> Probe<Self::Dictionary> {
        Box::new(|_| 0)
    }

    /// Whether an entry's value depends on how much time has passed. It is not compared.
    fn follows_the_clock(&self, address: Address) -> bool {
        false
    }

    /// False for an entry that starts a timeout. Only [`steps`](Self::steps) write to it.
    fn may_write(&self, address: Address) -> bool {
        true
    }
}

/// A breach of the rule. Where it names two values, the ideal rig's is the first.
#[derive(Debug)]
pub struct Finding {
    pub kind: &'static str,
    pub detail: String,
}

/// A script, and how to run it under some conditions.
pub trait Case {
    type Step: Clone;

    fn generate(choices: &mut Choices) -> (Self, Vec<Self::Step>)
    where
        Self: Sized;

    /// Lists the steps in `log`, if there is one.
    fn run(
        &self,
        steps: &[Self::Step],
        conditions: Conditions,
        log: Option<&mut String>,
    ) -> Result<(), Finding>;
}

/// The scripts for a device.
pub struct Device<S> {
    variant: u8,
    subject: PhantomData<S>,
}

impl<S: Subject> Device<S> {
    fn run_in_order(
        &self,
        order: &Order,
        conditions: Conditions,
        log: Option<&mut String>,
    ) -> Result<(), Finding> {
        let mut history = Vec::new();
        let ideal = play::ideal::<S>(self.variant, &order.steps, &mut history);
        if let Some(log) = log {
            _ = writeln!(log, "  variant {}", self.variant);
            for (position, played) in history.iter().enumerate() {
                let mark = if order.race.contains(&position) {
                    "race: "
                } else {
                    ""
                };
                _ = writeln!(log, "  {mark}{} -> {:X?}", played.step, played.answer);
            }
            if let Some(step) = order.steps.get(history.len()).filter(|_| ideal.is_err()) {
                _ = writeln!(log, "  {step} fails on the ideal rig");
            }
        }
        let hostile = || play::hostile::<S>(self.variant, conditions, &history, &order.race);
        ideal?.compare(&hostile()?)
    }
}

impl<S: Subject> Case for Device<S> {
    type Step = Step;

    fn generate(choices: &mut Choices) -> (Self, Vec<Step>) {
        let variant = choices.byte();
        let rig = rig::Rig::<S>::new(variant, Conditions::IDEAL);
        let steps = script::write(&rig.subject, rig.node.dictionary(), choices);
        let subject = PhantomData;
        (Self { variant, subject }, steps)
    }

    fn run(
        &self,
        steps: &[Step],
        conditions: Conditions,
        log: Option<&mut String>,
    ) -> Result<(), Finding> {
        let (written, others) = race::orders(steps);
        let fits = |order| self.run_in_order(order, conditions, None).is_ok();
        let result = self.run_in_order(&written, conditions, log);
        result.or_else(|finding| others.iter().any(fits).then_some(()).ok_or(finding))
    }
}

/// A finding, with a short script that shows it.
#[derive(Debug)]
pub struct Report {
    finding: Finding,
    conditions: Conditions,
    script: String,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Finding { kind, detail } = &self.finding;
        write!(
            f,
            "{kind}: {detail}\n{}  {:?}",
            self.script, self.conditions
        )
    }
}

/// Runs the script and the conditions that `bytes` spell.
pub fn check<C: Case>(bytes: &[u8]) -> Result<(), Report> {
    let choices = &mut Choices::new(bytes);
    let conditions = Conditions::hostile(choices);
    let (case, steps) = C::generate(choices);
    let result = case.run(&steps, conditions, None);
    result.map_err(|_| shrink(&case, steps, conditions))
}

/// Leaves out steps and hindrances for as long as something is still found.
fn shrink<C: Case>(case: &C, mut steps: Vec<C::Step>, mut conditions: Conditions) -> Report {
    // With other steps the same seed gives other delays, so a few more are tried.
    let failing = |steps: &[C::Step], conditions: Conditions| {
        let seeds = (conditions.seed..).take(3);
        let mut tries = seeds.map(|seed| Conditions { seed, ..conditions });
        tries.find(|conditions| case.run(steps, *conditions, None).is_err())
    };
    for len in [8, 4, 2, 1, 1] {
        for start in (0..steps.len()).step_by(len).rev() {
            let mut fewer = steps.clone();
            fewer.drain(start..steps.len().min(start + len));
            if let Some(found) = failing(&fewer, conditions) {
                (steps, conditions) = (fewer, found);
            }
        }
    }
    while let Some(found) = conditions.milder().find_map(|it| failing(&steps, it)) {
        conditions = found;
    }
    let mut script = String::new();
    let result = case.run(&steps, conditions, Some(&mut script));
    Report {
        finding: result.expect_err("a run can be repeated"),
        conditions,
        script,
    }
}
