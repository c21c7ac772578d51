//! Tells apart the formats that start as text, and their encodings.

use std::io::Read;

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::lines::{Line, Lines};
use super::{Source, esri, gltf, json, obj, off, ptx, stl};
use crate::error::{Error, Result};

const KNOWN: &str = "PLY, PCD, LAS, LAZ, E57, PTS, PTX, OBJ, OFF, STL, glTF, NumPy, an Esri grid, \
    XLSX, JSON or a text table";

/// How many lines tell the format, blank lines and comments aside, and how many bytes of each.
const FIRST_LINES: usize = 60;
const LINE_BYTES: usize = 200;

/// How formats that hold rows of numbers start, which must not pass for tables.
const FOREIGN: [(&str, &str); 9] = [
    ("# vtk datafile", "VTK"),
    ("#vrml", "VRML"),
    ("#inventor", "Open Inventor"),
    ("#usda", "USD"),
    ("; fbx", "FBX"),
    ("<?xml", "XML"),
    ("<vtkfile", "VTK"),
    ("$meshformat", "Gmsh's format"),
    ("meshversionformatted", "Medit's format"),
];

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
    Esri,
    Gltf,
    Json,
    Table,
    /// The name of a format that is not read.
    Foreign(&'static str),
}

/// The format of a file of `length` bytes that starts with `head`. Any other text is a table.
pub fn format(file: &mut dyn Source, head: &[u8], length: u64) -> Result<Format> {
    let mut start = Vec::new();
    decoded(head, head).read_to_end(&mut start)?;
    let mut lines = first_lines(&start);
    let past_comments;
    if lines.len() < FIRST_LINES && length > head.len() as u64 && !start.contains(&0) {
        past_comments = first_statements(&mut decoded(&mut *file, head));
        file.rewind()?;
        if !past_comments.is_empty() {
            lines = first_lines(&past_comments);
        }
    }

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
    } else if let Some(name) = foreign_format(&start) {
        Ok(Format::Foreign(name))
    } else if esri::starts(&lines) {
        Ok(Format::Esri)
    } else if stl::starts_as_text(&lines) {
        Ok(Format::TextStl)
    } else if obj::starts(&lines) {
        Ok(Format::Obj)
    } else if ptx::starts(&lines) {
        Ok(Format::Ptx)
    } else if starts_as_json(&lines) {
        let is_gltf = gltf::is_described_in(&start);
        Ok(if is_gltf { Format::Gltf } else { Format::Json })
    } else if off::lacks_keyword(&mut decoded(file, head))? {
        Ok(Format::Off)
    } else {
        Ok(Format::Table)
    }
}

pub fn not_read(format: &str) -> Error {
    Error::Unreadable(format!("{format} is not read; send {KNOWN}"))
}

fn foreign_format(start: &[u8]) -> Option<&'static str> {
    let start = start.trim_ascii_start();
    let starts_so = |mark: &str| {
        let own = start.get(..mark.len());
        own.is_some_and(|own| own.eq_ignore_ascii_case(mark.as_bytes()))
    };
    let (_, name) = FOREIGN.iter().find(|(mark, _)| starts_so(mark))?;
    Some(name)
}

/// The starts of the first lines that are no comments, however many are. It ends at any fault.
fn first_statements(source: &mut dyn Read) -> Vec<u8> {
    let mut lines = Lines::new(source);
    let mut text = Vec::new();
    let mut count = 0;
    while count < FIRST_LINES
        && let Ok(Some(line)) = lines.next()
    {
        if !line.is_comment() {
            text.extend(line.text.iter().take(LINE_BYTES));
            text.push(b'\n');
            count += 1;
        }
    }
    text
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
