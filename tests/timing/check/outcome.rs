//! What is compared at the end of a script.

use canopen_device::dictionary::Entry;
use canopen_device::{Key, ObjectDictionary};

use super::rig::Rig;
use super::{Finding, Subject};

/// Longer than the timers that a script can start.
const LAST_WAIT_MS: u32 = 1200;

const HISTORY: u16 = 0x1003;

pub struct Values(Vec<(Entry, Vec<u8>)>);

impl Values {
    /// The first of the wanted values that is not the same in both.
    pub fn difference(&self, other: &Self, is_wanted: impl Fn(&Entry) -> bool) -> Option<String> {
        let mut pairs = self.0.iter().zip(&other.0);
        let ((entry, ours), (_, theirs)) = pairs.find(|(a, b)| a.1 != b.1 && is_wanted(&a.0))?;
        Some(format!(
            "{}: {ours:02X?}, then {theirs:02X?}",
            entry.address()
        ))
    }
}

struct State {
    /// Each with the finding that a difference in it is.
    facts: [(&'static str, String); 2],
    outputs: String,
    /// Only for outputs that are off in any doubt.
    is_energised: bool,
    values: Values,
}

pub struct Outcome {
    running: State,
    has_cleared_errors: bool,
    after_power_cycle: State,
}

impl<S: Subject> Rig<S> {
    pub fn values(&self) -> Values {
        let entries = self.node.dictionary().entries();
        let steady = entries.filter(|entry| !self.subject.follows_the_clock(entry.address()));
        let errors = self.node.try_get(Key::<u8>::new(HISTORY, 0)).unwrap_or(0);
        let value = |entry: Entry| {
            let mut bytes = vec![0; entry.capacity()];
            let len = self.node.get_raw(entry.address(), &mut bytes).ok()?;
            bytes.truncate(len);
            // No master can read the error history beyond its count.
            if entry.address().index() == HISTORY && entry.address().sub() > errors {
                bytes.clear();
            }
            Some((entry, bytes))
        };
        Values(steady.filter_map(value).collect())
    }

    fn state(&mut self) -> State {
        let outputs = self.subject.outputs(&mut self.node, self.now);
        let is_energised = S::IS_OFF_IN_DOUBT && self.subject.probe()(&self.node) != 0;
        let node = &self.node;
        let ids = (node.node_id(), node.pending_node_id());
        let rates = (node.bit_rate(), node.pending_bit_rate());
        // A search goes from rate to rate with the clock.
        let driver = self
            .driver
            .bit_rate
            .filter(|_| node.listening_at().is_none());
        State {
            facts: [
                ("the NMT state differs", format!("{:?}", node.nmt_state())),
                (
                    "the address differs",
                    format!("{ids:?} {rates:?} {driver:?}"),
                ),
            ],
            outputs,
            is_energised,
            values: self.values(),
        }
    }

    pub fn outcome(mut self) -> Result<Outcome, Finding> {
        self.wait_ms(LAST_WAIT_MS)?;
        self.check_for_stray_replies()?;
        if self.node.listening_at().is_none() {
            self.check_driver()?;
        }
        let running = self.state();
        Ok(Outcome {
            running,
            has_cleared_errors: self.has_cleared_errors,
            after_power_cycle: self.power_cycled().state(),
        })
    }

    fn check_driver(&self) -> Result<(), Finding> {
        let mut needed = self.node.identifiers();
        let (kind, detail) = match needed.find(|id| !self.driver.filters.contains(id)) {
            Some(id) => ("the filters keep out a frame for the node", id.to_string()),
            None if self.wire.owes_boot_up() => ("a reset has no boot-up", String::new()),
            None => return Ok(()),
        };
        Err(Finding { kind, detail })
    }
}

impl State {
    fn compare(&self, other: &Self, is_wanted: impl Fn(&Entry) -> bool) -> Result<(), Finding> {
        let mut facts = self.facts.iter().zip(&other.facts);
        if let Some(((kind, ours), (_, theirs))) = facts.find(|(ours, theirs)| ours != theirs) {
            let detail = format!("{ours}, then {theirs}");
            return Err(Finding { kind, detail });
        }
        if other.is_energised && !self.is_energised {
            let (kind, detail) = ("an output is on in doubt", other.outputs.clone());
            return Err(Finding { kind, detail });
        }
        let is_off_in_doubt = self.is_energised && !other.is_energised;
        if self.outputs != other.outputs && !is_off_in_doubt {
            let detail = format!("{}, then {}", self.outputs, other.outputs);
            let kind = "the outputs differ";
            return Err(Finding { kind, detail });
        }
        let (kind, difference) = (
            "a value differs",
            self.values.difference(&other.values, is_wanted),
        );
        difference.map_or(Ok(()), |detail| Err(Finding { kind, detail }))
    }
}

impl Outcome {
    pub fn compare(&self, other: &Self) -> Result<(), Finding> {
        let is_wanted = |it: &Entry| !other.has_cleared_errors || it.address().index() != HISTORY;
        self.running.compare(&other.running, is_wanted)?;
        let stored = self
            .after_power_cycle
            .compare(&other.after_power_cycle, |_| true);
        stored.map_err(|finding| Finding {
            kind: "the stored set differs",
            ..finding
        })
    }
}
