//! Splits text into sections and keys, and settles those that appear twice.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::line::Line;
use super::literal::{self, Reading};
use crate::diagnostic::{Report, Result, quote};

/// A value, or the reason why its meaning is not clear.
type Unclear<T> = std::result::Result<T, String>;

/// What a section's heading means.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Heading {
    Object(u16, Part),
    /// Any other heading, in lower case.
    Named(String),
}

/// The sections that describe one object, in the order they are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Main,
    Names,
    Values,
    Sub(u8),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Field<'a> {
    pub line: usize,
    pub key: &'a str,
    /// Everything after the `=`, with its spaces and any comment.
    raw: &'a str,
}

#[derive(Debug)]
pub(super) struct Section<'a> {
    pub line: usize,
    pub title: &'a str,
    pub fields: Vec<Field<'a>>,
}

pub(super) struct Sections<'a>(pub BTreeMap<Heading, Section<'a>>);

impl<'a> Sections<'a> {
    pub fn named(&self, name: &str) -> Option<&Section<'a>> {
        self.0.get(&Heading::Named(name.to_ascii_lowercase()))
    }
}

pub(super) fn split<'a>(text: &'a str, report: &mut Report) -> Result<Sections<'a>> {
    /// After so many lines that are not keys, it is some other kind of file.
    const MOST_STRAY_LINES: usize = 1000;
    let mut sections = BTreeMap::new();
    let mut current: Option<(Heading, &mut Section)> = None;
    let mut stray_lines = 0;
    let mut key_indent = None;
    for (line, whole) in (1..).zip(text.lines()) {
        let (content, indent) = (whole.trim(), whole.len() - whole.trim_start().len());
        let is_indented = key_indent.is_some_and(|key| indent > key);
        let within = current.as_ref().map(|(heading, _)| heading);
        let says = |what: &str| format!("{} {what}", quote(content));
        match (Line::of(content, within), &mut current) {
            (Line::Blank, _) => {}
            (
                Line::Key {
                    key,
                    raw,
                    has_colon,
                },
                Some((_, section)),
            ) => {
                if has_colon {
                    report.warn(line, says("is read with `=` in place of `:`"));
                }
                section.fields.push(Field { line, key, raw });
                key_indent = Some(indent);
            }
            (Line::Broken(_) | Line::Heading { after: Some(_), .. }, _) if is_indented => {
                report.inconsistent(
                    line,
                    says("seems to continue the key above, and is ignored"),
                );
            }
            (Line::Broken(cause), _) => return Err(report.error(line, says(cause))),
            (
                Line::Heading {
                    title,
                    heading,
                    after,
                },
                _,
            ) => {
                let remark = says("is read without the text after its `]`");
                match after {
                    Some(key) if key.contains('=') => report.inconsistent(line, remark),
                    Some(_) => report.warn(line, remark),
                    None => {}
                }
                let section = match sections.entry(heading.clone()) {
                    Entry::Vacant(place) => place.insert(Section {
                        line,
                        title,
                        fields: Vec::new(),
                    }),
                    Entry::Occupied(earlier) => {
                        let earlier: &mut Section = earlier.into_mut();
                        report.inconsistent(
                            line,
                            format!(
                                "the section {} is also on line {}; the two are merged",
                                quote(content),
                                earlier.line
                            ),
                        );
                        earlier
                    }
                };
                (current, key_indent) = (Some((heading, section)), None);
            }
            _ if stray_lines == MOST_STRAY_LINES => {
                return Err(report.error(line, format!("is not an EDS or DCF: over {MOST_STRAY_LINES} lines are not keys of a section")));
            }
            _ => {
                stray_lines += 1;
                report.warn(line, says("is not a key of a section, and is ignored"));
            }
        }
    }
    Ok(Sections(sections))
}

/// A number or a keyword cannot contain a comment mark, so any mark starts a comment. The one
/// exception is a PLC's way to give the base, as in `16#FF`.
pub(super) fn without_comment(raw: &str) -> &str {
    let mut marks = raw
        .match_indices([';', '#'])
        .map(|(position, _)| raw.split_at(position));
    let is_base = |before: &str, rest: &str| {
        let number = before.rsplit(|c: char| !c.is_ascii_alphanumeric()).next();
        let digit = rest.strip_prefix('#').and_then(|rest| rest.chars().next());
        digit.is_some_and(|digit| digit.is_ascii_hexdigit())
            && matches!(number, Some("2" | "8" | "10" | "16"))
    };
    let raw = marks
        .find(|(before, rest)| !is_base(before, rest))
        .map_or(raw, |(before, _)| before);
    raw.split("//").next().unwrap_or_default().trim()
}

/// Text may hold `a;b` and `Input #1`, so its comment must be set apart: by a space before `;`,
/// or by a tab or two spaces before `#`.
fn split_comment(raw: &str) -> (&str, &str) {
    let mut splits = raw
        .match_indices([';', '#'])
        .map(|(position, _)| raw.split_at(position));
    let is_comment = |(text, rest): &(&str, &str)| {
        text.ends_with('\t') || text.ends_with(if rest.starts_with(';') { " " } else { "  " })
    };
    splits.find(is_comment).unwrap_or((raw, ""))
}

/// What is inside one pair of quotation marks around the whole text.
pub(crate) fn unquote(text: &str) -> Option<&str> {
    text.strip_prefix('"')?
        .strip_suffix('"')
        .filter(|inner| !inner.contains('"'))
}

impl<'a> Field<'a> {
    /// The value as a number or a keyword.
    pub fn token(&self) -> &'a str {
        let token = without_comment(self.raw);
        let unquoted = ['"', '\'']
            .iter()
            .find_map(|&mark| token.strip_prefix(mark)?.strip_suffix(mark));
        unquoted.map_or(token, str::trim)
    }

    /// The value as text, without a comment or quotation marks around it.
    pub fn text(&self, report: &mut Report) -> &'a str {
        let (text, comment) = split_comment(self.raw);
        if !comment.is_empty() {
            report.warn(
                self.line,
                format!(
                    "{} is read as a comment, not as part of the text",
                    quote(comment)
                ),
            );
        } else if text.contains(" # ") {
            report.warn(
                self.line,
                self.says("is read whole: its `#` is not taken for a comment"),
            );
        }
        let Some(inner) = unquote(text.trim()) else {
            return text.trim();
        };
        report.warn(self.line, self.says("is read without its quotation marks"));
        inner
    }

    /// Reads the value as a token, if there is one. An error says why it is not clear.
    pub fn parse<T>(
        &self,
        report: &mut Report,
        parse: impl Fn(&str) -> Reading<T>,
    ) -> Unclear<Option<T>> {
        if self.token().is_empty() {
            return Ok(None);
        }
        let (value, remark) = parse(self.token())?;
        if let Some(remark) = remark {
            report.warn(self.line, self.says(&remark));
        }
        Ok(Some(value))
    }

    /// A message about this field.
    pub fn says(&self, message: &str) -> String {
        let value: String = self.raw.trim().chars().take(64).collect();
        format!("{} {message}", quote(&format!("{}={value}", self.key)))
    }
}

impl<'a> Section<'a> {
    pub fn all(&self, key: &str) -> impl Iterator<Item = &Field<'a>> {
        self.fields
            .iter()
            .filter(move |field| field.key.eq_ignore_ascii_case(key))
    }

    pub fn line_of(&self, key: &str) -> usize {
        self.all(key).last().map_or(self.line, |field| field.line)
    }

    /// Whether the key is there with a value, clear or not.
    pub fn has(&self, key: &str) -> bool {
        self.all(key).any(|field| !field.token().is_empty())
    }

    /// A number or a keyword. One that is not clear is reported, and gives `None`.
    pub fn get<T: PartialEq>(
        &self,
        key: &str,
        report: &mut Report,
        parse: impl Fn(&str) -> Reading<T>,
    ) -> Option<T> {
        agreed(self.all(key), None, report, |field, report| {
            field.parse(report, &parse)
        })
    }

    pub fn number<T: TryFrom<i128> + PartialEq>(
        &self,
        key: &str,
        report: &mut Report,
    ) -> Option<T> {
        self.get(key, report, literal::unsigned)
    }

    pub fn object_type(&self, report: &mut Report) -> Option<u8> {
        self.get("ObjectType", report, literal::object_type)
    }

    /// A name or other text that no behaviour depends on. Of two, the later is taken.
    pub fn label(&self, key: &str, report: &mut Report) -> Option<&'a str> {
        let mut label = None;
        for field in self.all(key) {
            let text = field.text(report);
            if !text.is_empty() && label.replace(text).is_some_and(|earlier| earlier != text) {
                report.warn(field.line, field.says("replaces an earlier text"));
            }
        }
        label
    }
}

/// The one value that all occurrences of a key have. What is not clear is reported, with the
/// address of the `entry` that has to do without it.
pub(super) fn agreed<'f, 'a: 'f, T: PartialEq>(
    fields: impl IntoIterator<Item = &'f Field<'a>>,
    entry: Option<&str>,
    report: &mut Report,
    read: impl Fn(&Field<'a>, &mut Report) -> Unclear<Option<T>>,
) -> Option<T> {
    let mut first: Option<(usize, T)> = None;
    let mut is_disputed = false;
    for field in fields {
        let (cause, what) = match (read(field, report), &first) {
            (Err(cause), _) => (cause, "it"),
            (Ok(Some(value)), Some((line, earlier))) if value != *earlier => {
                is_disputed = true;
                (format!("contradicts line {line}"), "either")
            }
            (Ok(value), _) => {
                first = first.or(value.map(|value| (field.line, value)));
                continue;
            }
        };
        let subject = entry.unwrap_or("the section");
        report.inconsistent(
            field.line,
            field.says(&format!("{cause}; {subject} is read without {what}")),
        );
    }
    first.filter(|_| !is_disputed).map(|(_, value)| value)
}
