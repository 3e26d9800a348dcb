//! The search of an LSS fastscan.
//!
//! Each question is "does an identity start with these bits?". The search finds the lowest identity,
//! or the lowest above a known one: for that it walks back from the known one's last bit, until a
//! device has a 1 where that has a 0.

use crate::wire::{Identity, IdentityPart, LssRequest};

const RESTART: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Question {
    /// Is anyone there? With `branch`, the search is for an identity that is higher in that part.
    Start { branch: Option<IdentityPart> },
    /// Who has this part of the known identity? They go on to the next part.
    Retrace {
        part: IdentityPart,
        branch: IdentityPart,
    },
    /// Who has a 1 at this bit, where the known identity has a 0?
    Branch(IdentityPart, u8),
    /// Who has a 0 at this bit?
    Bit(IdentityPart, u8),
    /// Who has this whole part? After the last part, that device is selected.
    Confirm(IdentityPart),
}

/// How a search ends.
#[derive(Clone, Copy, Debug)]
pub(super) enum Found {
    Selected(Identity),
    Nobody,
    /// Devices answer, but none is above the known identity.
    NoneAbove,
    /// A device answered at first, and then no more.
    Vanished,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Fastscan {
    identity: Identity,
    question: Question,
}

pub(super) fn part_after(part: IdentityPart) -> Option<IdentityPart> {
    IdentityPart::ALL.get(part as usize + 1).copied()
}

fn part_before(part: IdentityPart) -> Option<IdentityPart> {
    IdentityPart::ALL
        .get((part as usize).checked_sub(1)?)
        .copied()
}

impl Fastscan {
    pub fn lowest() -> Self {
        Self {
            identity: Identity::default(),
            question: Question::Start { branch: None },
        }
    }

    pub const fn above(identity: Identity) -> Self {
        let branch = Some(IdentityPart::Serial);
        Self {
            identity,
            question: Question::Start { branch },
        }
    }

    pub fn request(&self) -> LssRequest {
        let first = IdentityPart::VendorId;
        let known = |part| self.identity.part(part);
        let (value, bit_checked, part, next) = match self.question {
            Question::Start { .. } => (0, RESTART, first, first),
            Question::Branch(part, bit) => (self.with_one_at(part, bit), bit, part, part),
            Question::Bit(part, bit) => (known(part), bit, part, part),
            Question::Retrace { part, .. } | Question::Confirm(part) => {
                (known(part), 0, part, part_after(part).unwrap_or(first))
            }
        };
        LssRequest::Fastscan {
            value,
            bit_checked,
            part,
            next,
        }
    }

    /// Goes on to the next request, unless the search is over.
    pub fn advance(&mut self, is_answered: bool) -> Result<(), Found> {
        self.question = match (self.question, is_answered) {
            (Question::Start { .. }, false) => return Err(Found::Nobody),
            (Question::Start { branch: None }, true) => self.begin_part(IdentityPart::VendorId),
            (
                Question::Start {
                    branch: Some(branch),
                },
                true,
            ) => self.retrace(IdentityPart::VendorId, branch)?,
            (Question::Retrace { part, branch }, true) => {
                self.retrace(part_after(part).unwrap_or(branch), branch)?
            }
            (Question::Retrace { part, .. }, false) => self.branch(part, 0)?,
            (Question::Branch(part, bit), false) => self.branch(part, bit.saturating_add(1))?,
            (Question::Branch(part, bit), true) | (Question::Bit(part, bit), false) => {
                self.set(part, self.with_one_at(part, bit));
                below(part, bit)
            }
            (Question::Bit(part, bit), true) => below(part, bit),
            (Question::Confirm(part), true) => {
                self.begin_part(part_after(part).ok_or(Found::Selected(self.identity))?)
            }
            (Question::Confirm(_), false) => return Err(Found::Vanished),
        };
        Ok(())
    }

    fn begin_part(&mut self, part: IdentityPart) -> Question {
        self.set(part, 0);
        Question::Bit(part, 31)
    }

    fn retrace(&self, part: IdentityPart, branch: IdentityPart) -> Result<Question, Found> {
        if part == branch {
            self.branch(part, 0)
        } else {
            Ok(Question::Retrace { part, branch })
        }
    }

    /// The next place for a higher identity: a 0 from `lowest_bit` on, or else the part before.
    fn branch(&self, part: IdentityPart, lowest_bit: u8) -> Result<Question, Found> {
        let known = self.identity.part(part);
        if let Some(bit) = (lowest_bit..32).find(|bit| known.wrapping_shr((*bit).into()) & 1 == 0) {
            return Ok(Question::Branch(part, bit));
        }
        let branch = Some(part_before(part).ok_or(Found::NoneAbove)?);
        Ok(Question::Start { branch })
    }

    /// The part's bits above `bit`, then a 1, then zeros.
    fn with_one_at(&self, part: IdentityPart, bit: u8) -> u32 {
        (self.identity.part(part).wrapping_shr(bit.into()) | 1).wrapping_shl(bit.into())
    }

    fn set(&mut self, part: IdentityPart, value: u32) {
        *match part {
            IdentityPart::VendorId => &mut self.identity.vendor_id,
            IdentityPart::ProductCode => &mut self.identity.product_code,
            IdentityPart::Revision => &mut self.identity.revision,
            IdentityPart::Serial => &mut self.identity.serial,
        } = value;
    }
}

fn below(part: IdentityPart, bit: u8) -> Question {
    (bit.checked_sub(1)).map_or(Question::Confirm(part), |bit| Question::Bit(part, bit))
}
