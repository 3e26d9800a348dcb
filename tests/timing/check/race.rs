//! A command of the firmware while frames wait in the driver. Nobody knows which came first.

use std::ops::Range;

use canopen_device::{CanId, NmtCommand};

use super::Step;

const MOST_STEPS: usize = 4;
/// Behind as many, the node carries out the command after each poll, which is no one order.
/// `edge_cases/contested.rs` checks that.
const FRAMES_PER_POLL: usize = 64;

/// One way to read a script.
pub struct Order {
    pub steps: Vec<Step>,
    /// The steps that have no poll between them on the hostile rig.
    pub race: Range<usize>,
}

fn has_no_reply(step: &&Step) -> bool {
    match step {
        Step::Send(frame) => frame.id() != CanId::LSS_REQUEST,
        step => matches!(step, Step::NmtToNode(_) | Step::Rpdo(..) | Step::Repeat(..)),
    }
}

/// The script as it is written, and the other orders that the node may follow in its first race.
///
/// The command may come before any of the frames. Unless it is a Start, it may also come both first
/// and last, which is safer than either.
pub fn orders(steps: &[Step]) -> (Order, Vec<Order>) {
    let is_racing = |step: &Step| matches!(step, Step::RacingCommand(_));
    let mut written = Order {
        steps: steps.to_vec(),
        race: 0..0,
    };
    let Some(last) = steps.iter().position(is_racing) else {
        return (written, Vec::new());
    };
    let mut frames = 0;
    let fits_one_poll = |step: &&Step| {
        frames += match step {
            Step::Repeat(_, times) => usize::from(*times),
            _ => 1,
        };
        frames < FRAMES_PER_POLL
    };
    let waiting = steps[..last].iter().rev().take(MOST_STEPS);
    let first = last
        - waiting
            .take_while(has_no_reply)
            .take_while(fits_one_poll)
            .count();
    written.race = first..last + 1;
    let moved = |to| {
        let (mut steps, race) = (steps.to_vec(), written.race.clone());
        steps[to..=last].rotate_right(1);
        Order { steps, race }
    };
    let mut others: Vec<_> = (first..last).map(moved).collect();
    if !matches!(steps[last], Step::RacingCommand(NmtCommand::Start)) {
        let (mut steps, race) = (steps.to_vec(), first..last + 2);
        steps.insert(first, steps[last].clone());
        others.push(Order { steps, race });
    }
    (written, others)
}
