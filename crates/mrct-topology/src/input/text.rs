//! Bytes to text: gzip, encodings and line ends.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use crate::{
    Error, Options,
    input::{binary, memory},
    model::error::{Place, Result, quote},
};

/// Reads any text file that a user supplies. Lines end in `\n`; a guessed encoding gives a warning.
pub fn read_text(
    name: &str,
    source: impl Read,
    encoding: Option<&str>,
) -> std::result::Result<(String, Option<String>), Error> {
    let bytes = read_bytes(source, &Options::default()).map_err(|problem| problem.locate(name, ""))?;
    text_of(name, &bytes, encoding)
}

/// As [`read_text`], within the options's memory.
pub(crate) fn read_text_within(
    name: &str,
    source: impl Read,
    options: &Options,
) -> std::result::Result<(String, Option<String>), Error> {
    let bytes = read_bytes(source, options).map_err(|problem| problem.locate(name, ""))?;
    text_of(name, &bytes, options.encoding.as_deref())
}

/// A file's bytes, after gzip.
pub(crate) fn read_bytes(source: impl Read, options: &Options) -> Result<Vec<u8>> {
    let bytes = read_limited(source, options)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        read_limited(MultiGzDecoder::new(bytes.as_slice()), options)
    } else {
        Ok(bytes)
    }
}

pub(crate) fn text_of(
    name: &str,
    bytes: &[u8],
    encoding: Option<&str>,
) -> std::result::Result<(String, Option<String>), Error> {
    let (mut text, warning) = decode(bytes, encoding).map_err(|problem| problem.locate(name, ""))?;
    if text.contains(['\r', '\u{feff}', '\u{1a}']) {
        // Files that were joined carry byte-order marks inside, and DOS tools end with Ctrl-Z.
        text =
            text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\u{1a}'], "");
    }
    text.truncate(text.trim_end_matches('\0').len());
    match text.find('\0') {
        Some(offset) => Err(Place::Byte(offset).problem("this is not a text file").locate(name, &text)),
        None => Ok((text, warning)),
    }
}

fn read_limited(source: impl Read, options: &Options) -> Result<Vec<u8>> {
    let longest = memory::longest_text(options);
    let mut bytes = Vec::new();
    source
        .take(longest + 1)
        .read_to_end(&mut bytes)
        .map_err(|cause| Place::File.problem(format!("cannot be read: {cause}")))?;
    if bytes.len() as u64 > longest {
        return Err(memory::too_long(options));
    }
    bytes.shrink_to_fit();
    Ok(bytes)
}

fn decode(bytes: &[u8], label: Option<&str>) -> Result<(String, Option<String>)> {
    if let Some(kind) = binary::kind(bytes) {
        return Place::File.fail(format!("this is {kind}"));
    }
    if let Some(text) = utf32(bytes) {
        return Ok((text, None));
    }
    let asked = label
        .map(|label| {
            Encoding::for_label(label.as_bytes())
                .ok_or(Place::File.problem(format!("--encoding {} is unknown", quote(label))))
        })
        .transpose()?;
    let known = (Encoding::for_bom(bytes).map(|(encoding, _)| encoding))
        .or(asked)
        .or_else(|| unmarked_utf16(bytes))
        // Editors re-save as UTF-8 and leave the declaration, and other text is rarely valid UTF-8.
        .or_else(|| str::from_utf8(bytes).is_ok().then_some(UTF_8))
        .or_else(|| declared_in_xml(bytes));
    if known.is_none() {
        refuse_damaged_utf8(bytes)?;
    }
    let encoding = known.unwrap_or(WINDOWS_1252);
    let (text, _, malformed) = encoding.decode(bytes);
    if malformed {
        return Place::File.fail(format!("not valid {}; name its encoding with --encoding", encoding.name()));
    }
    let warning = "the file is not UTF-8, so it was read as windows-1252; if names look wrong, pass --encoding";
    Ok((text.into_owned(), known.is_none().then(|| warning.to_owned())))
}

/// Under a legacy encoding, a UTF-8 file with a stray byte would have all its good names garbled.
fn refuse_damaged_utf8(bytes: &[u8]) -> Result<()> {
    let good: usize = bytes.utf8_chunks().map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count()).sum();
    let bad = bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
    if good < bad {
        return Ok(());
    }
    let line = bytes.utf8_chunks().next().map_or(0, |chunk| chunk.valid().matches('\n').count()) + 1;
    Place::File.fail(format!("most of it is UTF-8, but line {line} is not; correct that line, or pass --encoding"))
}

fn utf32(bytes: &[u8]) -> Option<String> {
    let (units, []) = bytes.as_chunks::<4>() else { return None };
    let from_bytes = match units.first()? {
        [0xff, 0xfe, 0, 0] => u32::from_le_bytes,
        [0, 0, 0xfe, 0xff] => u32::from_be_bytes,
        _ => return None,
    };
    units.iter().map(|&unit| char::from_u32(from_bytes(unit))).collect()
}

fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(512)];
    let mostly_zero = |start| 4 * head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

fn declared_in_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let (_, rest) = head.strip_prefix("<?xml")?.split_once("encoding")?;
    Encoding::for_label(rest.split(['"', '\'']).nth(1)?.as_bytes())
        .filter(|&encoding| encoding.is_ascii_compatible() && encoding != UTF_8)
}
