//! Turns choices into a script that makes sense to the device.
//!
//! A script starts no timer that changes a value when it runs out: no heartbeat to watch, no
//! guarding, no RPDO deadline, no SYNC window and no SYNC producer. Those are the rule's timeouts.

use canopen_device::dictionary::{Attributes, Entry};
use canopen_device::{Address, Groups, NmtCommand, ObjectDictionary};

use super::Subject;
use super::choices::Choices;
use super::step::{Server, Step, Transfer, frame, lss};

const MOST_STEPS: usize = 30;
const NOT_VALID: u32 = 1 << 31;

const COMMANDS: [NmtCommand; 7] = [
    NmtCommand::Start,
    NmtCommand::Start,
    NmtCommand::Start,
    NmtCommand::Stop,
    NmtCommand::EnterPreOperational,
    NmtCommand::ResetCommunication,
    NmtCommand::ResetNode,
];

pub fn write<S: Subject>(
    subject: &S,
    dictionary: &S::Dictionary,
    choices: &mut Choices,
) -> Vec<Step> {
    let mut writer = Writer {
        subject,
        dictionary,
        choices,
        steps: Vec::new(),
    };
    if !writer.choices.one_in(3) {
        writer.open_second_server();
        writer.steps.push(Step::nmt(NmtCommand::Start));
    }
    // With only a few kinds of step in a script, those kinds meet in every order.
    let count = writer.choices.pick(&[4, 6, 8, 12]);
    let kinds: Vec<_> = (0..count).map(|_| writer.choices.below(32)).collect();
    while !writer.choices.is_empty() && writer.steps.len() < MOST_STEPS {
        let kind = writer.choices.pick(&kinds);
        writer.add(kind);
    }
    writer.steps
}

struct Writer<'a, 'b, S: Subject> {
    subject: &'a S,
    dictionary: &'a S::Dictionary,
    choices: &'a mut Choices<'b>,
    steps: Vec<Step>,
}

impl<S: Subject> Writer<'_, '_, S> {
    fn add(&mut self, kind: usize) {
        let choices = &mut *self.choices;
        let groups = [
            Groups::PARAMETERS,
            Groups::COMMUNICATION,
            Groups::MANUFACTURER,
            Groups::APPLICATION,
            Groups::LSS,
        ];
        let step = match kind {
            0..=3 => Step::nmt(choices.pick(&COMMANDS)),
            4 | 5 => Step::NmtToNode(choices.pick(&COMMANDS)),
            6..=8 => {
                let data = [(); 8].map(|()| choices.pick(&[0, 0, 0, 1, 1, 2, 3, 0x40]));
                Step::Rpdo(choices.pick(&[1, 1, 2, 3]), data)
            }
            9 if choices.one_in(3) => {
                let frames = [frame(0x186, &[]), frame(0x080, &[]), frame(0, &[1, 0])];
                Step::Repeat(choices.pick(&frames), choices.pick(&[7, 20, 70]))
            }
            9 => Step::Send(frame(0x080, &[])),
            10..=13 => return self.transfer(),
            14 | 15 => return self.communication(),
            16 | 17 => {
                let (index, signature) =
                    choices.pick(&[(0x1010, b"save"), (0x1010, b"save"), (0x1011, b"load")]);
                let sub = choices.pick(&[1, 1, 1, 2, 3, 4]);
                return self.set(index, sub, u32::from_le_bytes(*signature));
            }
            18..=20 => return self.lss(),
            21 => Step::Command(choices.pick(&COMMANDS)),
            22 => return self.race(),
            23 if choices.one_in(4) => Step::Restore(choices.pick(&groups)),
            23 => Step::Save(choices.pick(&groups)),
            25 if choices.one_in(3) => return self.weak_emergencies(),
            24 | 25 => Step::Act(choices.byte(), choices.number()),
            29 => return self.interrupt(),
            26..=28 => return self.steps.extend(self.subject.steps(choices)),
            30 if choices.one_in(4) => Step::Overrun,
            30 => Step::BusOff,
            _ => match choices.below(6) {
                0 | 1 => Step::BreakFlash(true),
                2 => Step::BreakFlash(false),
                3 => Step::PowerCycle,
                _ => Step::Wait(choices.pick(&[0, 120, 1100])),
            },
        };
        self.steps.push(step);
    }

    /// Every device with outputs has them on after this, unless its settings stand in the way.
    fn switch_on(&mut self) {
        self.steps.push(Step::nmt(NmtCommand::Start));
        let rpdo = |first| Step::Rpdo(1, [first, 0, 0, 0, 0, 0, 0, 0]);
        self.steps.extend([0x06, 0x0F].map(rpdo));
    }

    /// The outputs are switched on again, so that their final values do not show what was between.
    fn interrupt(&mut self) {
        self.switch_on();
        for _ in 0..=self.choices.below(4) {
            let kind = self.choices.pick(&[0, 21, 22, 22, 24, 30, 23, 21]);
            self.add(kind);
        }
        self.switch_on();
    }

    /// Errors come and go, on an identifier so high that other frames displace their messages.
    fn weak_emergencies(&mut self) {
        self.set_cob_id(0x1014, NOT_VALID | 0x080);
        self.set_cob_id(0x1014, 0x680);
        let choice = self.choices.byte();
        self.steps
            .extend([1, 0, 1, 0].map(|it| Step::Act(choice, it)));
    }

    fn race(&mut self) {
        for _ in 0..self.choices.below(4) {
            let kind = self.choices.pick(&[0, 0, 4, 6, 6, 9]);
            self.add(kind);
        }
        let command = self.choices.pick(&COMMANDS);
        self.steps.push(Step::RacingCommand(command));
    }

    fn push(&mut self, mut transfer: Transfer) {
        if self.choices.one_in(3) {
            transfer.server = Server::Second;
        }
        if transfer.data.is_none() || self.subject.may_write(transfer.address) {
            self.steps.push(Step::Sdo(transfer));
        }
    }

    /// A write of a number with the size of its entry, if there is such an entry.
    fn number(&self, index: u16, sub: u8, value: u32) -> Option<Transfer> {
        let entry = self.dictionary.entry(Address::new(index, sub)).ok()?;
        let bytes = u64::from(value).to_le_bytes();
        let data = &bytes[..entry.data_type().width()];
        Some(Transfer::write(entry.address(), data))
    }

    fn set(&mut self, index: u16, sub: u8, value: u32) {
        if let Some(transfer) = self.number(index, sub, value) {
            self.push(transfer);
        }
    }

    fn set_cob_id(&mut self, index: u16, base: u32) {
        let sub = u8::from(index != 0x1014);
        if let Some(mut transfer) = self.number(index, sub, base) {
            transfer.adds_node_id = true;
            self.push(transfer);
        }
    }

    fn open_second_server(&mut self) {
        self.set(0x1201, 1, 0x6C5);
        self.set(0x1201, 2, 0x6D5);
    }

    /// An entry from 2000h on. Rows are equally likely, so that a long array does not crowd them out.
    fn entry(&mut self, wanted: Attributes) -> Option<Entry> {
        let fits = |it: Entry| it.address().index() >= 0x2000 && it.attributes().contains(wanted);
        let rows = self.dictionary.rows().iter();
        let rows: Vec<_> = rows.filter(|row| row.entries().take(1).any(fits)).collect();
        let row = rows.get(self.choices.below(rows.len().max(1)))?;
        row.entries().nth(self.choices.below(row.entries().count()))
    }

    fn value(&mut self, entry: Entry) -> Vec<u8> {
        let width = entry.data_type().width();
        if width == 0 {
            let (len, first) = (self.choices.pick(&[3, 9, 20, 40]), self.choices.byte());
            return (0..len).map(|at| b'a' + (first % 26 + at) % 26).collect();
        }
        let limits = self.dictionary.limits_of(entry);
        let bits = match self.choices.below(4) {
            0 => limits.and_then(|it| it.low()),
            1 => limits.and_then(|it| it.high()),
            _ => None,
        };
        let bits = bits.unwrap_or_else(|| self.choices.number().into());
        bits.to_le_bytes()[..width].to_vec()
    }

    fn transfer(&mut self) {
        let wanted = self.choices.pick(&[
            Attributes::WRITE,
            Attributes::WRITE,
            Attributes::WRITE | Attributes::STORE,
            Attributes::READ,
        ]);
        let Some(entry) = self.entry(wanted) else {
            return;
        };
        let mut transfer = Transfer::read(entry.address());
        if wanted != Attributes::READ {
            transfer.data = Some(self.value(entry));
            transfer.aborts_at = self.choices.one_in(8).then(|| 1 + self.choices.below(3));
        }
        transfer.block_size = self.choices.pick(&[None, None, None, Some(2), Some(127)]);
        self.push(transfer);
    }

    fn communication(&mut self) {
        let (pdo, turn) = (self.choices.below(2) as u16, self.choices.below(3));
        let base = 0x100 * u32::from(pdo);
        let valid = [0, 0, NOT_VALID][turn];
        match self.choices.below(12) {
            0 | 1 => self.set(0x1017, 0, [0, 60, 250][turn]),
            2 => self.set(0x1029, 1, turn as u32),
            3 => self.set(0x1003, 0, 0),
            4 => self.set_cob_id(0x1014, valid | 0x080),
            5 => self.set(0x1201, 1, valid | 0x6C5),
            6 => self.set_cob_id(0x1400 + pdo, valid | (0x200 + base)),
            7 => self.set(0x1400 + pdo, 2, [0, 254, 255][turn]),
            8 => self.set(0x1800 + pdo, 2, [1, 254, 255][turn]),
            9 => self.set(0x1800 + pdo, 5, [0, 70, 200][turn]),
            10 => self.remap(0x1400 + pdo, 0x200 + base, Attributes::RPDO),
            _ => self.remap(0x1800 + pdo, 0x180 + base, Attributes::TPDO),
        }
    }

    fn remap(&mut self, index: u16, base: u32, direction: Attributes) {
        let entry = self.entry(direction);
        let Some(entry) = entry.filter(|it| self.subject.may_write(it.address())) else {
            return;
        };
        let (address, bits) = (entry.address(), entry.data_type().width() as u32 * 8);
        let mapped = u32::from(address.index()) << 16 | u32::from(address.sub()) << 8 | bits;
        self.set_cob_id(index, NOT_VALID | base);
        for (sub, value) in [(0, 0), (1, mapped), (0, 1)] {
            self.set(index + 0x200, sub, value);
        }
        self.set_cob_id(index, base);
    }

    fn lss(&mut self) {
        let choices = &mut *self.choices;
        if !choices.one_in(4) {
            self.steps.push(Step::Send(lss(0x04, 1, 0)));
        }
        for _ in 0..choices.below(4) {
            self.steps.push(match choices.below(8) {
                0..=2 => Step::Send(lss(0x11, choices.pick(&[6, 7, 5, 6, 7, 255]), 0)),
                3 => Step::Send(lss(0x13, 0, choices.pick(&[2, 3, 4]))),
                4 | 5 => Step::Send(lss(0x17, 0, 0)),
                6 => Step::Send(lss(0x5E, 0, 0)),
                _ => {
                    let command = frame(0, &[choices.pick(&COMMANDS) as u8, 0]);
                    Step::SwitchBitRate(choices.one_in(2).then_some(command))
                }
            });
        }
        if choices.one_in(2) {
            self.steps.push(Step::Send(lss(0x04, 0, 0)));
        }
    }
}
