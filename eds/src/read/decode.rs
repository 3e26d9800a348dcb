//! Turns bytes in any usual encoding into text whose lines end in `\n`.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::CodePage;
use crate::diagnostic::{Report, Result, quote};

pub(super) fn decode(
    bytes: &[u8],
    code_page: Option<CodePage>,
    report: &mut Report,
) -> Result<String> {
    let (encoding, mark) = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(report.error(None, "is UTF-32: save it as UTF-8"));
        }
        [b'P', b'K', 3, 4, ..] => {
            return Err(report.error(None, "is a ZIP archive, not a text file: unpack it"));
        }
        // The first character of a description is ASCII, so its zero byte gives UTF-16 away.
        [1..=0x7F, 0, ..] => (UTF_16LE, 0),
        [0, 1..=0x7F, ..] => (UTF_16BE, 0),
        _ => Encoding::for_bom(bytes).unwrap_or((UTF_8, 0)),
    };
    let bytes = &bytes[mark..];
    if encoding == UTF_8 {
        let is_unicode = mark > 0 || str::from_utf8(bytes).is_ok();
        if let Some(code_page) = code_page.filter(|page| page.0 != UTF_8 && mark == 0)
            && is_unicode
            && !bytes.is_ascii()
        {
            report.warn(
                None,
                format!("is valid UTF-8, so it is not read as {code_page}"),
            );
        }
        return join_lines(bytes, code_page.filter(|_| !is_unicode), report);
    }
    match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(text) => join_lines(text.as_bytes(), None, report),
        None => Err(report.error(
            None,
            format!("starts as {}, but is damaged or cut short", encoding.name()),
        )),
    }
}

/// Without a code page it keeps what is UTF-8, since a file that several editors have touched
/// mixes encodings.
fn join_lines(bytes: &[u8], code_page: Option<CodePage>, report: &mut Report) -> Result<String> {
    // DOS ends a file with 1Ah, and a file uploaded from a device may be padded with zeros.
    let end = bytes
        .iter()
        .rposition(|byte| !matches!(byte, 0 | 0x1A))
        .map_or(0, |last| last + 1);
    let lines = bytes[..end].split(|&byte| byte == b'\n').flat_map(|line| {
        let end = line
            .iter()
            .rposition(|&byte| byte != b'\r')
            .map_or(0, |last| last + 1);
        line[..end].split(|&byte| byte == b'\r')
    });
    let mut text = String::with_capacity(end + 1);
    let mut warned = false;
    for (number, line) in (1..).zip(lines) {
        let line = without_zeros(line, number, report)?;
        let is_doubtful = match code_page {
            Some(code_page) => {
                let (line, has_errors) = code_page.0.decode_without_bom_handling(line);
                text += &line;
                has_errors
            }
            None => {
                for chunk in line.utf8_chunks() {
                    text += chunk.valid().trim_start_matches('\u{FEFF}');
                    text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
                }
                str::from_utf8(line).is_err()
            }
        };
        if is_doubtful && !std::mem::replace(&mut warned, true) {
            let outcome = match code_page {
                Some(code_page) => format!("text that is not {code_page} is replaced"),
                None => "text that is not UTF-8 is read as Windows-1252".into(),
            };
            report.warn(
                number,
                format!("{outcome}, here and further on; name another code page with --encoding"),
            );
        }
        text.push('\n');
    }
    Ok(text)
}

/// A tool that copies a string from a device may copy its zero bytes too.
fn without_zeros<'a>(line: &'a [u8], number: usize, report: &mut Report) -> Result<&'a [u8]> {
    let Some(zero) = line.iter().position(|&byte| byte == 0) else {
        return Ok(line);
    };
    let (text, rest) = line.split_at(zero);
    let Some(sign) = text.iter().position(|&byte| byte == b'=') else {
        return Err(report.error(number, "has a zero byte: this is not a text file"));
    };
    if rest.iter().all(|byte| matches!(byte, 0 | b' ' | b'\t')) {
        report.warn(
            number,
            "the value is read without the zero bytes at its end",
        );
        return Ok(text);
    }
    let key = quote(&String::from_utf8_lossy(&text[..sign]));
    report.inconsistent(
        number,
        format!("the value of {key} has a zero byte, and is left out"),
    );
    Ok(&text[..=sign])
}
