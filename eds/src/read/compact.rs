//! Expands `CompactSubObj` and `CompactPDO` into the entries that they stand for.

use std::collections::BTreeMap;

use super::objects::Parts;
use super::sections::{Field, Part, Section};
use super::types::Types;
use super::{MAX_FILE_SIZE, MAX_IMPLIED_ENTRIES, entry};
use crate::diagnostic::{Report, Result, at};
use crate::pdo::{Direction, MAPPING_OFFSET};
use crate::{AccessType, DataType, Eds, Entry, Object, ObjectCode, Value, standard};

/// What expansion may still add, so that a small file cannot stand for a huge dictionary.
pub(super) struct Budget {
    entries: usize,
    bytes: usize,
}

impl Budget {
    pub fn new() -> Self {
        Self {
            entries: MAX_IMPLIED_ENTRIES,
            bytes: MAX_FILE_SIZE,
        }
    }

    fn spend(&mut self, template: &Entry, copies: usize) -> Option<()> {
        let size = |value: &Option<Value>| match value {
            Some(Value::Text(text)) => text.len(),
            Some(Value::Bytes(bytes)) => bytes.len(),
            _ => 0,
        };
        let bytes = template.name.len() + size(&template.default) + size(&template.configured);
        self.entries = self.entries.checked_sub(copies)?;
        self.bytes = self.bytes.checked_sub(bytes.checked_mul(copies)?)?;
        Some(())
    }
}

/// How many sub-indices `CompactSubObj` stands for.
pub(super) fn count(parts: &Parts, main: &Section, report: &mut Report) -> Result<u8> {
    let (index, line) = (parts.index, main.line_of("CompactSubObj"));
    let count = main.number::<u128>("CompactSubObj", report).unwrap_or(0);
    if count > 0
        && parts.subs().next().is_some()
        && !(main.has("DataType") && main.has("AccessType"))
    {
        let message = format!(
            "{index:04X} has CompactSubObj, but describes no element; its sub-index sections count"
        );
        report.warn(line, message);
        return Ok(0);
    }
    let fault =
        format!("CompactSubObj of {index:04X} is out of range: an object has at most 255 elements");
    if count > MAX_IMPLIED_ENTRIES as u128 {
        return Err(report.error(line, fault));
    }
    Ok(count.try_into().unwrap_or_else(|_| {
        report.inconsistent(line, format!("{fault}; {index:04X} is read without it"));
        0
    }))
}

pub(super) fn elements(
    parts: &Parts,
    main: &Section,
    count: u8,
    types: &Types,
    budget: &mut Budget,
    report: &mut Report,
) -> Result<BTreeMap<u8, Entry>> {
    let template = entry::read(main, (parts.index, 1), types, report);
    budget.spend(&template, count.into()).ok_or_else(|| {
        report.error(main.line_of("CompactSubObj"), format!(
            "CompactSubObj expands past the limit of {MAX_IMPLIED_ENTRIES} entries or {} MiB in one file", MAX_FILE_SIZE >> 20))
    })?;
    let mut entries: BTreeMap<u8, Entry> = numbered(&template, count)
        .map(|entry| (entry.sub_index, entry))
        .collect();
    let mut first = Entry {
        line: template.line,
        ..Entry::count(count)
    };
    let names = by_sub_index(parts.get(Part::Names), count, report);
    let values = by_sub_index(parts.get(Part::Values), count, report);
    let read_overrides = |entry: &mut Entry, report: &mut Report| {
        if let Some(field) = names.get(&entry.sub_index).and_then(|fields| fields.last()) {
            match field.text(report) {
                "" => {}
                name => entry.name = name.into(),
            }
        }
        if let Some(fields) = values.get(&entry.sub_index)
            && let Some(value) = entry::value(
                fields,
                entry.data_type,
                &at(parts.index, entry.sub_index),
                report,
            )
        {
            entry.configured = Some(value);
            entry.line = fields.last().map(|field| field.line);
        }
    };
    entries
        .values_mut()
        .for_each(|entry| read_overrides(entry, report));
    if standard::counts_entries_in_use(parts.index) {
        let in_use = |value: fn(&Entry) -> Option<&Value>| {
            let used = entries
                .values()
                .take_while(|entry| value(entry).is_some_and(|value| !value.is_zero()));
            Some(Value::Integer(used.count() as i128))
        };
        first.default = in_use(Entry::default_value);
        first.configured =
            in_use(Entry::initial).filter(|count| Some(count) != first.default.as_ref());
        if template.access.is_writable() || parts.index == standard::ERROR_HISTORY {
            first.access = AccessType::ReadWrite;
        }
    }
    read_overrides(&mut first, report);
    entries.insert(0, first);
    Ok(entries)
}

fn numbered(template: &Entry, count: u8) -> impl Iterator<Item = Entry> {
    (1..=count).map(|sub_index| Entry {
        sub_index,
        name: format!("{} {sub_index}", template.name),
        ..template.clone()
    })
}

/// The fields of an `[xxxxName]` or `[xxxxValue]` section.
fn by_sub_index<'a>(
    section: Option<&Section<'a>>,
    count: u8,
    report: &mut Report,
) -> BTreeMap<u8, Vec<Field<'a>>> {
    let mut found: BTreeMap<u8, Vec<Field>> = BTreeMap::new();
    let fields = section.iter().flat_map(|section| &section.fields);
    for field in fields.filter(|field| !field.key.eq_ignore_ascii_case("NrOfEntries")) {
        match field
            .key
            .parse()
            .ok()
            .filter(|&sub_index| sub_index <= count)
        {
            Some(sub_index) => found.entry(sub_index).or_default().push(*field),
            None => report.inconsistent(
                field.line,
                field.says(&format!(
                    "is not for a decimal sub-index up to CompactSubObj={count}, and is ignored"
                )),
            ),
        }
    }
    found
}

/// Adds `missing` PDOs at the lowest free indices. Bit n of `mask` gives them sub-index n + 1.
pub(super) fn add_pdos(eds: &mut Eds, direction: Direction, mask: u8, missing: usize) {
    const MEMBERS: [(&str, DataType); 6] = [
        ("COB-ID", DataType::Unsigned32),
        ("Transmission type", DataType::Unsigned8),
        ("Inhibit time", DataType::Unsigned16),
        ("Reserved", DataType::Unsigned8),
        ("Event timer", DataType::Unsigned16),
        ("SYNC start value", DataType::Unsigned8),
    ];
    let line = eds.info.line;
    let record = |index, name: String, first: Entry, members: Vec<Entry>| Object {
        line,
        index,
        name,
        code: ObjectCode::Record,
        entries: [first]
            .into_iter()
            .chain(members)
            .map(|entry| Entry { line, ..entry })
            .collect(),
    };
    let free = (0..)
        .zip(direction.parameters())
        .filter(|(_, index)| eds.object(*index).is_none());
    for (number, index) in free.take(missing).collect::<Vec<_>>() {
        let members: Vec<Entry> = (1u8..)
            .zip(MEMBERS)
            .filter(|(sub_index, _)| mask >> (sub_index - 1) & 1 == 1)
            .map(|(sub_index, (name, data_type))| Entry {
                default: standard::default_value(index, sub_index),
                ..Entry::new(sub_index, name, data_type, AccessType::ReadWrite)
            })
            .collect();
        let count = Entry::count(members.last().map_or(0, |entry| entry.sub_index));
        let name = format!("{direction} {}", number + 1);
        eds.objects.insert(
            index,
            record(
                index,
                format!("{name} communication parameter"),
                count,
                members,
            ),
        );

        let index = index + MAPPING_OFFSET;
        eds.objects.entry(index).or_insert_with(|| {
            let count = Entry {
                access: AccessType::ReadWrite,
                ..Entry::count(0)
            };
            let template = Entry::new(
                1,
                "Mapped object",
                DataType::Unsigned32,
                AccessType::ReadWrite,
            );
            record(
                index,
                format!("{name} mapping parameter"),
                count,
                numbered(&template, 64).collect(),
            )
        });
    }
}
