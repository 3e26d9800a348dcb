//! Reads the keys that describe one value.

use super::literal::{self, Reading};
use super::sections::{Field, Section, agreed};
use crate::diagnostic::{Report, Result, at, quote};
use crate::kind::range_of;
use crate::{AccessType, DataType, Entry, Kind, Value, standard};

pub(super) const DOMAIN_OBJECT: u8 = 2;

/// The keys of an object's sections that are read, or that only annotate it.
const KNOWN_KEYS: [&str; 18] = [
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
    "Denotation",
    "ParamRefd",
    "Description",
    "Unit",
    "Factor",
];

pub(super) fn is_known_key(key: &str) -> bool {
    KNOWN_KEYS
        .iter()
        .any(|known| known.eq_ignore_ascii_case(key))
}

pub(super) fn read(
    section: &Section,
    index: u16,
    sub_index: u8,
    report: &mut Report,
) -> Result<Entry> {
    let missing = |key, report: &Report| {
        report.error(
            section.line,
            format!("the section {} has no {key}", quote(section.title)),
        )
    };
    let is_domain = section.number("ObjectType", report)? == Some(DOMAIN_OBJECT);
    let access = match access(section, report)? {
        Some(access) => access,
        None if is_domain => AccessType::ReadWrite,
        None => return Err(missing("AccessType", report)),
    };
    let data_type = match section.number::<u16>("DataType", report)? {
        None if is_domain => Some(DataType::Domain),
        None => return Err(missing("DataType", report)),
        Some(code) => {
            let data_type =
                DataType::from_code(code).filter(|&found| !is_domain || found == DataType::Domain);
            if data_type.is_none() {
                let cause = if is_domain {
                    "does not suit a DOMAIN object"
                } else {
                    "is not a basic type"
                };
                report.warn(section.line_of("DataType"), format!("DataType {code:#06X} {cause}; {} is read as a DOMAIN with no value or limits", at(index, sub_index)));
            }
            data_type
        }
    };
    let mut entry = Entry {
        line: Some(section.line),
        mappable: section
            .get("PDOMapping", report, literal::flag)?
            .unwrap_or(false),
        flags: section
            .hint("ObjFlags", report, literal::unsigned)
            .unwrap_or(0),
        stored: stored(section),
        ..Entry::new(
            sub_index,
            &name(section, report),
            data_type.unwrap_or(DataType::Domain),
            access,
        )
    };
    if let Some(data_type) = data_type {
        entry.default = value(section.all("DefaultValue"), data_type, report)?;
        entry.configured = value(section.all("ParameterValue"), data_type, report)?;
        read_limits(section, index, &mut entry, report)?;
    }
    Ok(entry)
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
    report: &mut Report,
) -> Result<Option<Value>> {
    agreed(fields, report, |field, report| {
        if Kind::of(data_type) != Kind::Text {
            let value = field.parse(report, |text| literal::value(text, data_type))?;
            return Ok(value.filter(|value| *value != Value::Bytes(Vec::new())));
        }
        let text = field.text(report);
        Ok((!text.is_empty()).then(|| Value::Text(text.into())))
    })
}

fn access(section: &Section, report: &mut Report) -> Result<Option<AccessType>> {
    fn keyword(text: &str) -> Reading<AccessType> {
        let found = AccessType::ALL
            .into_iter()
            .find(|access| access.keyword().eq_ignore_ascii_case(text));
        Ok((
            found.ok_or("is none of ro, wo, rw, rwr, rww and const")?,
            None,
        ))
    }
    // `const` and `ro` are the same on the bus, so they do not contradict each other.
    let on_the_bus = section.get("AccessType", report, |text| {
        keyword(text).map(|(access, _)| {
            (
                if access.is_writable() {
                    access
                } else {
                    AccessType::ReadOnly
                },
                None,
            )
        })
    })?;
    let is_const = section
        .all("AccessType")
        .all(|field| field.token().eq_ignore_ascii_case("const"));
    Ok(on_the_bus.map(|access| if is_const { AccessType::Const } else { access }))
}

fn read_limits(
    section: &Section,
    index: u16,
    entry: &mut Entry,
    report: &mut Report,
) -> Result<()> {
    let data_type = entry.data_type;
    let low = section
        .get("LowLimit", report, |text| limit(text, data_type))?
        .flatten();
    let high = section
        .get("HighLimit", report, |text| limit(text, data_type))?
        .flatten();
    if let (Some(low), Some(high)) = (&low, &high) {
        let (line, address) = (section.line_of("LowLimit"), at(index, entry.sub_index));
        // Several editors write 0 for an empty limit. The error history really takes only 0.
        if low.is_zero()
            && high.is_zero()
            && (index, entry.sub_index) != (standard::ERROR_HISTORY, 0)
        {
            report.warn(
                line,
                format!("the limits 0 to 0 of {address} are read as no limits"),
            );
            return Ok(());
        }
        if high.can_be_below(low) {
            let (low, high) = (low.spell(data_type), high.spell(data_type));
            report.inconsistent(
                line,
                format!(
                    "the limits {low} to {high} of {address} ({}) allow no value, and are ignored",
                    data_type.name()
                ),
            );
            return Ok(());
        }
    }
    (entry.low_limit, entry.high_limit) = (low, high);
    Ok(())
}

/// A limit, or `None` for one that limits nothing.
fn limit(text: &str, data_type: DataType) -> Reading<Option<Value>> {
    let ignored = |cause: &str| Ok((None, Some(format!("{cause}, and is ignored"))));
    if data_type.width() == 0 {
        return ignored(&format!("has no meaning for {}", data_type.name()));
    }
    match literal::value(text, data_type) {
        Ok((Value::Real(number), _)) if !number.is_finite() => ignored("is not a finite number"),
        Ok((value, remark)) => Ok((Some(value), remark)),
        Err(_) if range_of(data_type).is_some() && literal::sum(text).is_ok() => {
            ignored(&format!("is beyond {}", data_type.name()))
        }
        Err(cause) => Err(cause),
    }
}
