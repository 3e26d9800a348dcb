//! What the firmware knows about its module.

use crate::dictionary::Capacity;

/// Room for the state of a module's channels. A group is eight digital channels.
///
/// [`io_dictionary!`](crate::io_dictionary) implements it for its struct, with arrays.
pub trait Channels {
    /// Holds the groups of digital inputs.
    type InputGroups: Capacity;
    /// Holds the groups of digital outputs.
    type OutputGroups: Capacity;
    /// Holds the analogue inputs.
    type AnalogueInputs: Capacity;
    /// Holds the analogue outputs.
    type AnalogueOutputs: Capacity;
}

pub(super) type Slots<C, T> = <C as Capacity>::Slots<T>;

/// The fixed facts of one module. [`io_dictionary!`](crate::io_dictionary) fills them in.
///
/// For a dictionary that is made in another way, start with [`Config::new`] and set fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// The number of digital inputs: at most 2032.
    pub digital_inputs: u16,
    /// The number of digital outputs: at most 2032.
    pub digital_outputs: u16,
    /// The number of analogue inputs: at most 254.
    pub analogue_inputs: u8,
    /// The number of analogue outputs: at most 254.
    pub analogue_outputs: u8,
    /// How long an input with its bit in 6003h must keep a new level. Default: 5 ms.
    pub filter_ms: u16,
    /// Which of a node's logical devices this is, from 0 to 7. Each has its objects 800h after
    /// those of the one before. Default: 0.
    pub logical_device: u8,
}

impl Config {
    /// A module with no channels.
    pub const fn new() -> Self {
        Self {
            digital_inputs: 0,
            digital_outputs: 0,
            analogue_inputs: 0,
            analogue_outputs: 0,
            filter_ms: 5,
            logical_device: 0,
        }
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::new()
    }
}

/// How many groups hold this many channels.
pub(super) fn groups_for(channels: u16) -> usize {
    channels.div_ceil(8).into()
}

/// The bits of a group that stand for a channel. The last group may have fewer than eight.
pub(super) fn bits_in_use(channels: u16, group: usize) -> u8 {
    let count = usize::from(channels).saturating_sub(group.saturating_mul(8));
    !(0xFF_u32 << count.min(8)) as u8
}
