//! Checks a PDO's mapping as it is at start-up.

use crate::diagnostic::{Report, at};
use crate::pdo::{self, Direction, Target};
use crate::{DataType, Eds, Object, Severity};

pub(super) fn check(eds: &Eds, mapping: &Object, direction: Direction, report: &mut Report) {
    let (index, count) = (mapping.index, pdo::count(mapping));
    let (mut present, mut bits) = (0, 0);
    for entry in pdo::active_entries(mapping) {
        let target = Target::of(entry);
        present += 1;
        bits += u32::from(target.bits);
        let fault = match mapped_type(eds, target, direction) {
            Ok(data_type) => length_fault(target, data_type),
            Err(fault) => Some((Severity::Inconsistency, fault)),
        };
        if let Some((severity, fault)) = fault {
            report.add(
                severity,
                entry.line,
                format!("{} {fault}", at(index, entry.sub_index)),
            );
        }
    }
    if present < count {
        report.inconsistent(
            mapping.line,
            format!("{index:04X} counts {count} mapped entries, but has {present} of them"),
        );
    }
    if bits > 64 {
        report.inconsistent(
            mapping.line,
            format!("{index:04X} maps {bits} bits, and a PDO holds 64"),
        );
    }
}

/// The type of what is mapped, or why it may not be.
fn mapped_type(eds: &Eds, target: Target, direction: Direction) -> Result<DataType, String> {
    let (index, address) = (target.index, at(target.index, target.sub_index));
    match eds.entry(index, target.sub_index) {
        None if index == 0 => Err("is counted as mapped, but maps nothing".into()),
        None if !target.is_dummy() => Err(format!("maps {address}, which does not exist")),
        None if direction == Direction::Transmit => {
            Err(format!("maps the dummy {index:04X} into a TPDO"))
        }
        None => DataType::from_code(index)
            .filter(|_| eds.dummies.contains(&index))
            .ok_or_else(|| {
                format!("maps the dummy {index:04X}, which [DummyUsage] does not allow")
            }),
        Some(entry) if !entry.mappable => Err(format!(
            "maps {address}, which is not mappable (PDOMapping=0)"
        )),
        Some(entry) if !direction.suits(entry.access) => Err(format!(
            "maps {address}, whose access `{}` does not suit {direction}s",
            entry.access
        )),
        Some(entry) => Ok(entry.data_type),
    }
}

fn length_fault(target: Target, data_type: DataType) -> Option<(Severity, String)> {
    let (bits, whole) = (usize::from(target.bits), 8 * data_type.width());
    let severity = match bits {
        0 => Severity::Inconsistency,
        1 if data_type == DataType::Boolean => return None,
        _ if bits == whole || (whole == 0 && bits % 8 == 0) => return None,
        // Some devices map just the low bits of a value.
        _ if bits < whole => Severity::Warning,
        _ => Severity::Inconsistency,
    };
    let address = at(target.index, target.sub_index);
    Some((
        severity,
        format!(
            "maps {bits} bits of {address}, which is {}",
            data_type.name()
        ),
    ))
}
