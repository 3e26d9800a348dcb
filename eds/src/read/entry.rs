//! Reads the keys that describe one value.

use super::sections::{Field, Section, agreed};
use super::types::{Definition, Types};
use super::{limits, literal};
use crate::diagnostic::{Report, at, quote};
use crate::{AccessType, DataType, Entry, Kind, Value};

pub(super) const DOMAIN_OBJECT: u8 = 2;

/// The keys of an object's sections that are read.
const VALUE_KEYS: [&str; 13] = [
    "ParameterName",
    "ObjectType",
    "DataType",
    "AccessType",
    "LowLimit",
    "HighLimit",
    "DefaultValue",
    "ParameterValue",
    "PDOMapping",
    "ObjFlags",
    "SubNumber",
    "CompactSubObj",
    "StorageLocation",
];

/// Those that only annotate it.
const NOTE_KEYS: [&str; 5] = ["Denotation", "ParamRefd", "Description", "Unit", "Factor"];

pub(super) fn is_value_key(key: &str) -> bool {
    VALUE_KEYS.iter().any(|it| it.eq_ignore_ascii_case(key))
}

pub(super) fn is_known_key(key: &str) -> bool {
    is_value_key(key) || NOTE_KEYS.iter().any(|it| it.eq_ignore_ascii_case(key))
}

pub(super) fn read(
    section: &Section,
    (index, sub_index): (u16, u8),
    types: &Types,
    report: &mut Report,
) -> Entry {
    let address = at(index, sub_index);
    let is_domain = section.object_type(report) == Some(DOMAIN_OBJECT);
    let access = match access(section, &address, report) {
        Some(access) => access,
        None if is_domain && !section.has("AccessType") => AccessType::ReadWrite,
        None => {
            let message = format!("{address} has no AccessType, and is read as `ro`");
            report.inconsistent(section.line, message);
            AccessType::ReadOnly
        }
    };
    let mut entry = Entry {
        line: Some(section.line),
        mappable: agreed(
            section.all("PDOMapping"),
            Some(&address),
            report,
            |field, report| field.parse(report, literal::flag),
        )
        .unwrap_or(false),
        flags: section.number("ObjFlags", report).unwrap_or(0),
        stored: stored(section),
        ..Entry::new(sub_index, &name(section, report), DataType::Domain, access)
    };
    if let Some(Definition {
        data_type,
        limits: [least, most],
    }) = definition(section, &address, is_domain, types, report)
    {
        entry.data_type = data_type;
        entry.default = value(section.all("DefaultValue"), data_type, &address, report);
        entry.configured = value(section.all("ParameterValue"), data_type, &address, report);
        let fields = ["LowLimit", "HighLimit"].map(|key| section.all(key).collect());
        let [low, high] = limits::read(fields, data_type, (index, sub_index), report);
        // The limits of its type fill in for its own, unless the two kinds leave no value.
        entry.low_limit = (low.clone())
            .or(least.filter(|least| high.as_ref().is_none_or(|high| !high.can_be_below(least))));
        entry.high_limit =
            high.or(most.filter(|most| low.as_ref().is_none_or(|low| !most.can_be_below(low))));
    }
    entry
}

/// The entry's type, or `None` if its values cannot be read for lack of one.
fn definition(
    section: &Section,
    address: &str,
    is_domain: bool,
    types: &Types,
    report: &mut Report,
) -> Option<Definition> {
    const OUTCOME: &str = "is read as a DOMAIN with no value or limits";
    let code = agreed(
        section.all("DataType"),
        Some(address),
        report,
        |field, report| field.parse(report, literal::type_code),
    );
    let Some(code) = code.or(is_domain.then_some(DataType::Domain.code())) else {
        report.inconsistent(
            section.line,
            format!("{address} has no DataType, and {OUTCOME}"),
        );
        return None;
    };
    let found = types
        .get(code)
        .filter(|found| !is_domain || found.data_type == DataType::Domain);
    if found.is_none() {
        let cause = if is_domain {
            "does not suit a DOMAIN object"
        } else {
            "is not a basic type"
        };
        let message = format!("DataType {code:#06X} {cause}; {address} {OUTCOME}");
        report.warn(section.line_of("DataType"), message);
    }
    found
}

pub(super) fn name(section: &Section, report: &mut Report) -> String {
    section
        .label("ParameterName", report)
        .map(String::from)
        .unwrap_or_else(|| {
            report.inconsistent(
                section.line,
                format!("the section {} has no ParameterName", quote(section.title)),
            );
            format!("Object {}", section.title.trim())
        })
}

/// CANopenEditor's storage group: `RAM`, `ROM`, or the name of a block that is saved.
pub(super) fn stored(section: &Section) -> Option<bool> {
    let group = section.all("StorageLocation").last()?.token();
    Some(
        !["", "RAM", "ROM"]
            .iter()
            .any(|volatile| volatile.eq_ignore_ascii_case(group)),
    )
}

pub(super) fn value<'f, 'a: 'f>(
    fields: impl IntoIterator<Item = &'f Field<'a>>,
    data_type: DataType,
    address: &str,
    report: &mut Report,
) -> Option<Value> {
    agreed(fields, Some(address), report, |field, report| {
        if Kind::of(data_type) != Kind::Text {
            let value = field.parse(report, |text| literal::value(text, data_type))?;
            return Ok(value.filter(|value| *value != Value::Bytes(Vec::new())));
        }
        let text = field.text(report);
        Ok((!text.is_empty()).then(|| Value::Text(text.into())))
    })
}

fn access(section: &Section, address: &str, report: &mut Report) -> Option<AccessType> {
    // `const` and `ro` are the same on the bus, so they do not contradict each other.
    let on_the_bus = agreed(
        section.all("AccessType"),
        Some(address),
        report,
        |field, report| {
            Ok(field
                .parse(report, literal::access)?
                .map(|access| match access {
                    AccessType::Const => AccessType::ReadOnly,
                    other => other,
                }))
        },
    )?;
    let is_const = section
        .all("AccessType")
        .all(|field| matches!(literal::access(field.token()), Ok((AccessType::Const, _))));
    Some(if is_const {
        AccessType::Const
    } else {
        on_the_bus
    })
}
