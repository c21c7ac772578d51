//! Tells apart the formats that start as text, and their encodings.

use std::io::Read;

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::lines::Line;
use super::{json, obj, off, ptx, stl};
use crate::error::{Error, Result};

const KNOWN: &str = "PLY, PCD, LAS, LAZ, E57, PTS, PTX, OBJ, OFF, STL, XLSX, JSON or a text table";

/// How many lines tell the format, blank lines and comments aside. PTX needs seven.
const FIRST_LINES: usize = 8;

/// A file with a zero among so many first bytes is not text.
const TEXT_BYTES: usize = 4096;

/// How many bytes of the first two lines are looked at for JSON.
const JSON_BYTES: usize = 200;

/// How many pairs of bytes are looked at for UTF-16.
const UTF16_PAIRS: usize = 100;

pub enum Format {
    Ply,
    Pcd,
    Off,
    BinaryStl,
    TextStl,
    Obj,
    Ptx,
    Json,
    Table,
}

/// The format of a file of `length` bytes that starts with `head`. Any other text is a table.
pub fn format(head: &[u8], length: u64) -> Result<Format> {
    let mut start = Vec::new();
    decoded(head, head).read_to_end(&mut start)?;
    let lines = first_lines(&start);

    let first_is = |word: &[u8]| {
        lines
            .first()
            .is_some_and(|line| line.starts_with_word(word))
    };
    let starts_as_pcd = first_is(b"version") || first_is(b"fields") || first_is(b"columns");
    let has_data_line = memchr::memmem::find(&start, b"DATA ").is_some();

    if first_is(b"ply") {
        Ok(Format::Ply)
    } else if starts_as_pcd && has_data_line {
        Ok(Format::Pcd)
    } else if off::starts(&lines) {
        Ok(Format::Off)
    } else if stl::is_binary(head, length) && start.contains(&0) {
        Ok(Format::BinaryStl)
    } else if let Some(format) = cad_format(&lines) {
        Err(Error::Unreadable(format!(
            "{format} is written but not read; send {KNOWN}"
        )))
    } else if start.iter().take(TEXT_BYTES).any(|&byte| byte == 0) {
        Err(Error::Unreadable(format!(
            "the file is in no known format; send {KNOWN}"
        )))
    } else if stl::starts_as_text(&lines) {
        Ok(Format::TextStl)
    } else if obj::starts(&lines) {
        Ok(Format::Obj)
    } else if ptx::starts(&lines) {
        Ok(Format::Ptx)
    } else if starts_as_json(&lines) {
        Ok(Format::Json)
    } else {
        Ok(Format::Table)
    }
}

/// The file that starts with `head`, with UTF-16 turned into UTF-8 and no byte order mark.
///
/// Code pages need no decoding, since digits are the same in all of them.
pub fn decoded<R: Read>(file: R, head: &[u8]) -> impl Read + use<R> {
    DecodeReaderBytesBuilder::new()
        .encoding(utf16_without_mark(head))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(file)
}

fn first_lines(start: &[u8]) -> Vec<Line<'_>> {
    start
        .split(|byte| b"\r\n".contains(byte))
        .map(|text| Line { text, number: 0 })
        .filter(|line| !line.text.trim_ascii().is_empty() && !line.is_comment())
        .take(FIRST_LINES)
        .collect()
}

fn starts_as_json(lines: &[Line]) -> bool {
    let text: Vec<u8> = lines
        .iter()
        .take(2)
        .flat_map(|line| line.text.trim_ascii())
        .take(JSON_BYTES)
        .copied()
        .collect();
    json::starts(&text)
}

/// These hold rows of numbers too, and must not pass for tables.
fn cad_format(lines: &[Line]) -> Option<&'static str> {
    let first = lines.first()?.text;
    let opens_section = |pair: &[Line]| {
        pair[0].text.trim_ascii() == b"0" && pair[1].text.trim_ascii() == b"SECTION"
    };

    if first.starts_with(b"ISO-10303-21") {
        Some("STEP")
    } else if first.len() == 80 && first[72] == b'S' && first.ends_with(b"1") {
        Some("IGES")
    } else if lines.windows(2).any(opens_section) {
        Some("DXF")
    } else {
        None
    }
}

/// In UTF-16 text of digits and Latin letters, every other byte is zero.
fn utf16_without_mark(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| {
        let bytes = head.iter().skip(parity).step_by(2).take(UTF16_PAIRS);
        bytes.filter(|&&byte| byte == 0).count()
    };
    let nearly_all = (head.len() / 2).min(UTF16_PAIRS) * 9 / 10;

    match (zeros(0), zeros(1)) {
        (0, odd) if odd > nearly_all => Some(encoding_rs::UTF_16LE),
        (even, 0) if even > nearly_all => Some(encoding_rs::UTF_16BE),
        _ => None,
    }
}
