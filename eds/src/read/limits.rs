//! Reads a pair of limits.

use super::literal::{self, Reading};
use super::sections::{Field, agreed};
use crate::diagnostic::{Report, at};
use crate::kind::range_of;
use crate::{DataType, Kind, Value, standard};

/// The low and the high limit.
pub(super) type Limits = [Option<Value>; 2];

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Low,
    High,
}

pub(super) fn read(
    [low, high]: [Vec<&Field>; 2],
    data_type: DataType,
    (index, sub_index): (u16, u8),
    report: &mut Report,
) -> Limits {
    let (line, address) = (low.last().map(|field| field.line), at(index, sub_index));
    let written = |fields: &[&Field]| written_number(fields.last()?.token(), data_type);
    let are_crossed = written(&low)
        .zip(written(&high))
        .is_some_and(|(low, high)| low > high);
    let is_clamped_to_zero =
        Kind::of(data_type) == Kind::Unsigned && written(&low).is_some_and(|low| low < 0.0);
    let limits = [(low, Side::Low), (high, Side::High)].map(|(fields, side)| {
        agreed(fields, Some(&address), report, |field, report| {
            field.parse(report, |text| limit(text, data_type, side, are_crossed))
        })
        .flatten()
    });
    let [Some(low), Some(high)] = &limits else {
        return limits;
    };
    // Several editors write 0 for an empty limit. The error history really takes only 0.
    if low.is_zero()
        && high.is_zero()
        && !is_clamped_to_zero
        && (index, sub_index) != (standard::ERROR_HISTORY, 0)
    {
        report.warn(
            line,
            format!("the limits 0 to 0 of {address} are read as no limits"),
        );
        return Limits::default();
    }
    if high.can_be_below(low) {
        let (low, high, name) = (
            low.spell(data_type),
            high.spell(data_type),
            data_type.name(),
        );
        report.inconsistent(
            line,
            format!(
                "the limits {low} to {high} of {address} ({name}) allow no value, and are ignored"
            ),
        );
        return Limits::default();
    }
    limits
}

/// A limit, or `None` for one that limits nothing. `are_crossed` tells that the low limit is
/// written as a larger number than the high one.
fn limit(text: &str, data_type: DataType, side: Side, are_crossed: bool) -> Reading<Option<Value>> {
    let name = data_type.name();
    let ignored = |cause: &str| Ok((None, Some(format!("{cause}, and is ignored"))));
    if data_type.width() == 0 {
        return ignored(&format!("has no meaning for {name}"));
    }
    match (
        literal::value(text, data_type),
        exceeded_end(text, data_type),
    ) {
        (Ok((Value::Real(number), _)), _) if !number.is_finite() => {
            ignored("is not a finite number")
        }
        // A signed limit in hexadecimal is a bit pattern: 8000h is the least INTEGER16.
        (Ok((value, remark)), _) if literal::is_hexadecimal(text) => Ok((Some(value), remark)),
        (Err(_), _)
            if side == Side::Low
                && let Some(number) = sign_extended(text, data_type) =>
        {
            let remark =
                format!("is wider than {name}, and is read as the bit pattern of {number}");
            Ok((Some(Value::Integer(number)), Some(remark)))
        }
        // 246 to 10 would allow no value if it were clamped, but makes sense as -10 to 10.
        (_, Some((exceeded, end))) if exceeded == side || !are_crossed => {
            let remark = format!("is beyond {name}, and is read as {}", end.spell(data_type));
            Ok((Some(end), Some(remark)))
        }
        (Ok((value, remark)), _) => Ok((Some(value), remark)),
        (Err(_), Some(_)) => ignored(&format!("is beyond {name}")),
        (Err(cause), None) => Err(cause),
    }
}

/// A limit before it is clamped, exact enough to tell the order of two.
fn written_number(text: &str, data_type: DataType) -> Option<f64> {
    match literal::value(text, data_type) {
        Ok((Value::Real(number), _)) => Some(number),
        Ok((value, _)) if literal::is_hexadecimal(text) => Some(value.integer(0)? as f64),
        _ if Kind::of(data_type) == Kind::Real => Some(literal::decimal(text).ok()?.0),
        _ => Some(literal::sum(text).ok()?.0.integer(0)? as f64),
    }
}

/// A negative number in more hexadecimal digits than its type has, as C's `%X` prints one.
fn sign_extended(text: &str, data_type: DataType) -> Option<i128> {
    let (least, _) = range_of(data_type)?.into_inner();
    let pattern = literal::sum(text).ok()?.0.integer(0)?;
    let mut numbers = [16, 32, 64].into_iter().map(|bits| pattern - (1 << bits));
    numbers.find(|number| literal::is_hexadecimal(text) && (least..0).contains(number))
}

/// The end of its type that a number lies beyond.
fn exceeded_end(text: &str, data_type: DataType) -> Option<(Side, Value)> {
    if Kind::of(data_type) == Kind::Real {
        let (number, _) = literal::decimal::<f64>(text).ok()?;
        let max = match data_type {
            DataType::Real32 if (number as f32).is_infinite() => f32::MAX.into(),
            _ if number.is_infinite() => f64::MAX,
            _ => return None,
        };
        let side = if number < 0.0 { Side::Low } else { Side::High };
        return Some((side, Value::Real(max.copysign(number))));
    }
    let (min, max) = range_of(data_type)?.into_inner();
    match literal::sum(text).ok()?.0.integer(0)? {
        number if number < min => Some((Side::Low, Value::Integer(min))),
        number if number > max => Some((Side::High, Value::Integer(max))),
        _ => None,
    }
}
