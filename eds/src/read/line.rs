//! Tells what one line of a file is.

use super::entry;
use super::sections::{Heading, Part, without_comment};

pub(super) enum Line<'a> {
    /// Nothing, or a comment.
    Blank,
    Heading {
        title: &'a str,
        heading: Heading,
        /// Text after the `]` that is not a comment.
        after: Option<&'a str>,
    },
    Key {
        key: &'a str,
        raw: &'a str,
        /// Some INI files have `:` in place of `=`.
        has_colon: bool,
    },
    /// It was meant to be a heading or an object's key, and this is its fault.
    Broken(&'static str),
    /// Any other text.
    Stray,
}

impl<'a> Line<'a> {
    /// `content` has no spaces around it. `within` is the section that it stands in.
    pub fn of(content: &'a str, within: Option<&Heading>) -> Self {
        // CANopenEditor keeps what is stored in a comment.
        let content = content
            .strip_prefix(';')
            .filter(|rest| rest.starts_with("StorageLocation="))
            .unwrap_or(content);
        if content.is_empty() || content.starts_with([';', '#']) || content.starts_with("//") {
            return Self::Blank;
        }
        if let Some(rest) = content.strip_prefix('[') {
            return Self::heading(rest).unwrap_or_else(Self::Broken);
        }
        let Some(within) = within else {
            return Self::Stray;
        };
        let is_key = |word: &str| match within {
            Heading::Object(_, Part::Names | Part::Values) => word.parse::<u8>().is_ok(),
            Heading::Object(..) => entry::is_known_key(word),
            Heading::Named(_) => false,
        };
        let with_colon = content
            .split_once(':')
            .filter(|(key, _)| is_key(key.trim_end()));
        if let Some((key, raw)) = with_colon.or(content.split_once('=')) {
            return Self::Key {
                key: key.trim_end(),
                raw,
                has_colon: with_colon.is_some(),
            };
        }
        let first_word = content.split(|c: char| !c.is_ascii_alphanumeric()).next();
        let lacks_its_sign = match within {
            Heading::Object(_, Part::Values) => true,
            Heading::Object(..) => first_word.is_some_and(entry::is_value_key),
            Heading::Named(_) => false,
        };
        if lacks_its_sign || content.ends_with(']') && !content.contains('[') {
            Self::Broken("is neither `Key=value` nor `[Section]`")
        } else {
            Self::Stray
        }
    }

    /// `text` is what follows the `[`.
    fn heading(text: &'a str) -> Result<Self, &'static str> {
        let (title, after) = text.split_once(']').ok_or("lacks its `]`")?;
        Ok(Self::Heading {
            title,
            heading: meaning(title)?,
            after: Some(without_comment(after)).filter(|text| !text.is_empty()),
        })
    }
}

fn meaning(title: &str) -> Result<Heading, &'static str> {
    let name = title.to_ascii_lowercase().replace(char::is_whitespace, "");
    let named = || Heading::Named(name.replace("commissioning", "comissioning"));
    let is_hex = |c: char| c.is_ascii_hexdigit();
    let bare = name.strip_prefix("0x").unwrap_or(&name);
    let (digits, rest) = bare.split_at(bare.find(|c| !is_hex(c)).unwrap_or(bare.len()));
    let sub_index = (rest.strip_prefix("sub"))
        .map(|sub| sub.strip_prefix("0x").unwrap_or(sub))
        .filter(|sub| sub.chars().all(is_hex));
    let part = match (rest, sub_index) {
        _ if digits.is_empty() => return Ok(named()),
        ("", _) => Part::Main,
        ("name", _) => Part::Names,
        ("value", _) => Part::Values,
        (_, Some(sub)) => Part::Sub(
            u8::from_str_radix(sub, 16).map_err(|_| "has no hexadecimal sub-index from 0 to FF")?,
        ),
        _ => return Ok(named()),
    };
    match u16::from_str_radix(digits, 16) {
        Ok(index) => Ok(Heading::Object(index, part)),
        // A word such as `Added` is made of hexadecimal digits too.
        Err(_) if name.starts_with(char::is_alphabetic) => Ok(named()),
        Err(_) => Err("has an index above FFFF"),
    }
}
