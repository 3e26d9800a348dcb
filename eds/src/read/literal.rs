//! Numbers, keywords and byte strings in all their spellings.

use std::str::FromStr;

use crate::kind::range_of;
use crate::{AccessType, DataType, Kind, Value};

/// A value with an optional remark on how it was taken, or the reason why it cannot be. Both
/// texts continue a sentence that starts with the key and its value.
pub(super) type Reading<T> = Result<(T, Option<String>), String>;

/// Far beyond every type, and still safe to add up.
const HUGE: i128 = 1 << 96;

const MILLIS_PER_DAY: u32 = 86_400_000;

fn hex_digits(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

/// Whether it is written in base 16, where a signed number is a bit pattern.
pub(super) fn is_hexadecimal(text: &str) -> bool {
    let text = text.trim_start_matches('+');
    hex_digits(text).is_some() || text.starts_with("16#") || text.ends_with(['h', 'H'])
}

fn read_as(what: impl std::fmt::Display) -> Option<String> {
    Some(format!("is read as {what}"))
}

/// The letters and digits of a keyword, in lower case.
fn letters(text: &str) -> String {
    text.to_lowercase()
        .replace(|c: char| !c.is_alphanumeric(), "")
}

fn magnitude(digits: &str, radix: u32) -> Option<i128> {
    let mut digits = digits.chars().map(|c| c.to_digit(radix)).peekable();
    digits.peek()?;
    digits.try_fold(0, |number, digit| {
        Some(HUGE.min(number * i128::from(radix) + i128::from(digit?)))
    })
}

/// An integer with an optional sign.
fn integer(text: &str) -> Reading<i128> {
    let (sign, text) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => (-1, rest.trim_start()),
        None => (1, text),
    };
    let (radix, digits) = match hex_digits(text) {
        Some(digits) => (16, digits),
        None if text.starts_with('0') => (8, text),
        None => (10, text),
    };
    if let Some(magnitude) = magnitude(digits, radix) {
        let value = sign * magnitude;
        let remark = (radix == 8 && magnitude > 7)
            .then(|| format!("has a leading 0, so it is octal: {value} in decimal"));
        return Ok((value, remark));
    }
    match borrowed_spelling(&text.to_ascii_lowercase()) {
        Some(magnitude) => Ok((sign * magnitude, read_as(sign * magnitude))),
        None if magnitude(digits, 10).is_some() => {
            Err("has the leading 0 of an octal number, but a digit above 7".into())
        }
        None => {
            Err("is not an integer (decimal, 0x hexadecimal, or octal with a leading 0)".into())
        }
    }
}

/// A spelling from a manual or a programming language that has only one meaning.
fn borrowed_spelling(text: &str) -> Option<i128> {
    let text = text.replace('_', "");
    let text = text.trim_end_matches(['u', 'l']);
    if let Some(digits) = (text.strip_prefix("0x").or(text.strip_prefix("16#")))
        .map(|digits| digits.strip_suffix('h').unwrap_or(digits))
        .or(text.strip_suffix('h'))
    {
        return magnitude(&digits.replace(' ', ""), 16);
    }
    if let Some(digits) = text.strip_prefix("0b").or(text.strip_prefix("2#")) {
        return magnitude(digits, 2);
    }
    let whole = match text.split_once('.') {
        // Three digits after a point may be thousands.
        Some((whole, zeros)) if zeros.bytes().all(|digit| digit == b'0') => {
            Some(whole).filter(|&whole| zeros.len() != 3 || whole == "0")?
        }
        _ => text,
    };
    // After a leading 0, only a single digit is the same in every base.
    magnitude(whole, 10).filter(|&number| number < 10 || !whole.starts_with('0'))
}

/// A sum of integers and at most one `$NODEID`.
pub(super) fn sum(text: &str) -> Reading<Value> {
    let (mut total, mut relative, mut remark) = (0, false, None);
    let text = (text
        .strip_prefix('(')
        .and_then(|text| text.strip_suffix(')')))
    .unwrap_or(text);
    for term in text
        .strip_prefix('+')
        .unwrap_or(text)
        .split('+')
        .map(str::trim)
    {
        let is_node_id = !term.starts_with(['-', '\u{2212}'])
            && matches!(
                &*letters(term),
                "nodeid" | "mynodeid" | "ownnodeid" | "cannodeid"
            );
        if !is_node_id {
            let (value, note) = integer(term)?;
            total += value;
            remark = remark.or(note);
        } else if std::mem::replace(&mut relative, true) {
            return Err("adds $NODEID twice".into());
        } else if !term.eq_ignore_ascii_case("$NODEID") {
            remark = Some("is read with $NODEID, which is how CiA 306 spells it".into());
        }
    }
    let value = if relative {
        Value::NodeRelative(total)
    } else {
        Value::Integer(total)
    };
    Ok((value, remark))
}

pub(super) fn unsigned<T: TryFrom<i128>>(text: &str) -> Reading<T> {
    let (value, remark) = integer(text.strip_prefix('+').unwrap_or(text))?;
    Ok((T::try_from(value).map_err(|_| "is out of range")?, remark))
}

pub(super) fn flag(text: &str) -> Reading<bool> {
    match (text.to_ascii_lowercase().as_str(), unsigned::<u8>(text)) {
        ("true" | "yes" | "on", _) => Ok((true, None)),
        ("false" | "no" | "off", _) => Ok((false, None)),
        (_, Ok((bit @ (0 | 1), remark))) => Ok((bit == 1, remark)),
        _ => Err("is neither 0 nor 1".into()),
    }
}

pub(super) fn access(text: &str) -> Reading<AccessType> {
    let mut all = AccessType::ALL.into_iter();
    if let Some(access) = all.find(|access| access.keyword().eq_ignore_ascii_case(text)) {
        return Ok((access, None));
    }
    let access = match &*letters(text) {
        "const" | "constant" => AccessType::Const,
        "ro" | "r" | "read" | "readonly" => AccessType::ReadOnly,
        "wo" | "w" | "write" | "writeonly" => AccessType::WriteOnly,
        "rw" | "readwrite" => AccessType::ReadWrite,
        _ => return Err("is none of ro, wo, rw, rwr, rww and const".into()),
    };
    Ok((access, read_as(access)))
}

/// The number of a data type, which may be given by its name.
pub(super) fn type_code(text: &str) -> Reading<u16> {
    unsigned(text).or_else(|cause| {
        let name = letters(text);
        let mut basic = (0..0x20).filter_map(DataType::from_code);
        let code = basic
            .find(|found| letters(found.name()) == name)
            .ok_or(cause)?
            .code();
        Ok((code, read_as(format_args!("{code:#06X}"))))
    })
}

/// The number of an object type, which may be given by its name.
pub(super) fn object_type(text: &str) -> Reading<u8> {
    let code = match (&*letters(text), unsigned(text)) {
        (_, Ok((code @ (0 | 2 | 5..=9), remark))) => return Ok((code, remark)),
        ("domain", _) => 2,
        ("var" | "variable", _) => 7,
        ("array", _) => 8,
        ("record", _) => 9,
        _ => return Err("is an unknown ObjectType".into()),
    };
    Ok((code, read_as(code)))
}

/// A value of any type but text.
pub(super) fn value(text: &str, data_type: DataType) -> Reading<Value> {
    match (Kind::of(data_type), text.split_once([' ', '\t'])) {
        (Kind::Boolean, _) => flag(text).map(|(set, remark)| (Value::Integer(set.into()), remark)),
        (Kind::Real, _) => real(text, data_type),
        (Kind::Bytes, _) => bytes(text),
        (_, Some((days, millis))) if crate::kind::is_time(data_type) => time(days, millis.trim()),
        _ if text.eq_ignore_ascii_case("true") => Ok((Value::Integer(1), read_as(1))),
        _ if text.eq_ignore_ascii_case("false") => Ok((Value::Integer(0), read_as(0))),
        _ => whole_number(text, data_type),
    }
}

/// As Lely writes it.
fn time(days: &str, millis: &str) -> Reading<Value> {
    match (unsigned::<u16>(days), unsigned::<u32>(millis)) {
        (Ok((days, _)), Ok((millis @ ..MILLIS_PER_DAY, _))) => Ok((
            Value::Integer(i128::from(days) << 32 | i128::from(millis)),
            read_as(format_args!("day {days} and {millis} ms")),
        )),
        _ => Err("is not a number of days and the milliseconds within a day".into()),
    }
}

fn whole_number(text: &str, data_type: DataType) -> Reading<Value> {
    let (value, remark) = sum(text)?;
    let (min, max) = range_of(data_type).ok_or("is not a number")?.into_inner();
    match value {
        Value::Integer(number) | Value::NodeRelative(number) if (min..=max).contains(&number) => {
            Ok((value, remark))
        }
        Value::Integer(pattern) if (max..=max - min).contains(&pattern) => {
            let number = pattern - (max - min + 1);
            let remark = (remark.is_some() || !is_hexadecimal(text)).then(|| {
                format!(
                    "is too large for {}, and is read as the bit pattern of {number}",
                    data_type.name()
                )
            });
            Ok((Value::Integer(number), remark))
        }
        _ => Err(format!("does not fit {}", data_type.name())),
    }
}

/// A real number in decimal, perhaps with the suffix that it has in C or Java.
pub(super) fn decimal<T: FromStr + std::fmt::Debug>(text: &str) -> Reading<T> {
    let text = text.replace('\u{2212}', "-");
    if let Ok(number) = text.parse() {
        return Ok((number, None));
    }
    match text
        .strip_suffix(['f', 'F', 'd', 'D', 'l', 'L'])
        .map(str::parse::<T>)
    {
        Some(Ok(number)) => {
            let remark = read_as(format_args!("{number:?}"));
            Ok((number, remark))
        }
        _ if text.contains(',') => {
            Err("has a comma, which may mark decimals or thousands (write a point)".into())
        }
        _ => Err("is not a number".into()),
    }
}

fn real(text: &str, data_type: DataType) -> Reading<Value> {
    let single = data_type == DataType::Real32;
    if hex_digits(text).is_some() {
        let (number, subnormal) = if single {
            let number = f32::from_bits(unsigned(text)?.0);
            (number.into(), number.is_subnormal())
        } else {
            let number = f64::from_bits(unsigned(text)?.0);
            (number, number.is_subnormal())
        };
        if subnormal {
            return Err(format!(
                "may be a whole number or the bit pattern of a {} (write it in decimal)",
                data_type.name()
            ));
        }
        return Ok((Value::Real(number), None));
    }
    let (number, remark) = if single {
        decimal::<f32>(text).map(|(number, remark)| (number.into(), remark))?
    } else {
        decimal::<f64>(text)?
    };
    if !number.is_finite() {
        return Err(format!("does not fit {}", data_type.name()));
    }
    Ok((Value::Real(number), remark))
}

fn bytes(text: &str) -> Reading<Value> {
    if hex_digits(text).unwrap_or(text) == "0" {
        let remark = "is half a byte, and is read as no bytes";
        return Ok((Value::Bytes(Vec::new()), Some(remark.into())));
    }
    let is_plain = |c: char| c.is_ascii_hexdigit() || c.is_whitespace();
    let mut bytes = Vec::new();
    let groups = text.split(|c: char| c.is_whitespace() || matches!(c, ',' | ':' | '-'));
    for group in groups.filter(|group| !group.is_empty()) {
        let digits = hex_digits(group).unwrap_or(group).chars();
        let digits: Option<Vec<u8>> = digits.map(|c| Some(c.to_digit(16)? as u8)).collect();
        let digits = digits.ok_or("is not a string of hexadecimal bytes")?;
        let (pairs, []) = digits.as_chunks() else {
            return Err("has an odd number of hexadecimal digits".into());
        };
        bytes.extend(pairs.iter().map(|[high, low]| high << 4 | low));
    }
    if bytes.is_empty() || text.starts_with('-') {
        return Err("is not a string of hexadecimal bytes".into());
    }
    let remark = (!text.chars().all(is_plain))
        .then(|| "is read as bytes in their written order, not as a number".into());
    Ok((Value::Bytes(bytes), remark))
}
