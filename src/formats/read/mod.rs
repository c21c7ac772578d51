//! From a file's bytes to an [`Input`]. The format is told by content.
//!
//! Every reader streams, and none allocates by a count that a header claims.

mod collector;
mod e57;
mod json;
mod las;
mod lines;
mod numbers;
mod obj;
mod off;
mod pcd;
mod ply;
mod ptx;
mod stl;
mod table;
#[cfg(test)]
mod tests;
mod xlsx;

use std::io::{Read, Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};

use collector::Collector;
use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;
use lines::Line;
#[cfg(test)]
use tests::read_bytes;

use crate::error::{Error, Result};
use crate::geometry::input::{Input, Kind};

/// How much of a file's start tells its format.
const HEAD: u64 = 1 << 15;

const KNOWN: &str = "PLY, PCD, LAS, LAZ, E57, PTS, PTX, OBJ, OFF, STL, XLSX, JSON or a text table";

/// How to read a file.
///
/// ```
/// let mut options = scanloft::ReadOptions::default();
/// options.columns = Some("2,3,4".into());
/// let table = std::io::Cursor::new("7;0,5;1,5;2,5\n9;1,0;2,0;3,5\n");
/// assert_eq!(scanloft::read(table, &options)?.count(), 2);
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What the file may hold. A JSON key or a table's header says which; failing that it is the first of these that
    /// suits the rows. By default it may hold anything, and bare rows are points.
    pub kinds: Vec<Kind>,
    /// The columns of a table that hold the coordinates, by name or by number from 1, such as `2,3,4`.
    /// They are found without it unless the table is ambiguous.
    pub columns: Option<String>,
    /// A file with more points than this is refused.
    pub max_points: usize,
    /// A compressed file that unpacks to more than this is refused.
    pub max_unpacked_bytes: u64,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            kinds: vec![Kind::Cloud, Kind::Rulings, Kind::Planes],
            columns: None,
            max_points: 50_000_000,
            max_unpacked_bytes: 1 << 32,
        }
    }
}

trait Source: Read + Seek + Send + Sync {}

impl<T: Read + Seek + Send + Sync> Source for T {}

/// Reads a file of any known format, from its start. A gzipped file or a workbook is unpacked into the system's
/// temporary folder.
///
/// ```
/// let scan = scanloft::read(std::fs::File::open("examples/panel.ply")?, &Default::default())?;
/// assert_eq!(scan.kind(), scanloft::Kind::Cloud);
/// # Ok::<(), scanloft::Error>(())
/// ```
pub fn read(mut file: impl Read + Seek + Send + Sync, options: &ReadOptions) -> Result<Input> {
    let mut found = Collector::new(options.max_points);
    let format = match peek(&mut file)?.0[..] {
        [0x1f, 0x8b, ..] => read_plain(
            &mut gunzip(&mut file, options.max_unpacked_bytes)?,
            options,
            &mut found,
        )?,
        _ => read_plain(&mut file, options, &mut found)?,
    };
    if let Some(expected) = options
        .kinds
        .first()
        .filter(|_| !options.kinds.contains(&found.kind))
    {
        return Err(Error::Unreadable(format!(
            "the file holds {}, and {} were expected",
            found.kind.items(),
            expected.items()
        )));
    }
    match format {
        "e57" => found.units = &["m"],
        "las" | "laz" => found.units = &["m", "ft"],
        _ => {}
    }
    found.finish(format)
}

/// About the most bytes of memory that reading a file takes. A packed one may hold as many points as are allowed.
pub(crate) fn most_memory(
    file: &mut (impl Read + Seek + Send + Sync),
    options: &ReadOptions,
) -> Result<u64> {
    const BYTES_A_POINT: u64 = 48;
    const OVER_PLAIN_SIZE: u64 = 4;
    const TIGHTEST_PACKING: u64 = 1000;
    let (head, length) = peek(file)?;
    let is_packed = [&b"\x1f\x8b"[..], b"PK", b"LASF", b"ASTM-E57"]
        .iter()
        .any(|mark| head.starts_with(mark))
        || memchr::memmem::find(&head, b"binary_compressed").is_some();
    let plain = length.saturating_mul(OVER_PLAIN_SIZE);
    let unpacked = plain
        .saturating_mul(TIGHTEST_PACKING)
        .min(BYTES_A_POINT.saturating_mul(options.max_points as u64));
    Ok(if is_packed {
        unpacked.max(plain)
    } else {
        plain
    })
}

/// The file's first bytes and its length. It is left at its start.
fn peek(file: &mut dyn Source) -> Result<(Vec<u8>, u64)> {
    let (mut head, length) = (Vec::new(), file.seek(SeekFrom::End(0))?);
    file.rewind()?;
    file.take(HEAD).read_to_end(&mut head)?;
    file.rewind()?;
    Ok((head, length))
}

fn unpacks_past(most: u64) -> Error {
    Error::TooLarge(format!(
        "the file unpacks to more than {most} bytes, the limit max_unpacked_bytes; thin it, or use a binary format"
    ))
}

fn gunzip(file: &mut dyn Source, most: u64) -> Result<std::fs::File> {
    use std::io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    let mut plain = tempfile::tempfile()?;
    let mut packed = std::io::BufReader::with_capacity(
        1 << 18,
        flate2::read::MultiGzDecoder::new(file).take(most.saturating_add(1)),
    );
    match std::io::copy(&mut packed, &mut plain) {
        Ok(size) if size > most => Err(unpacks_past(most)),
        Ok(_) => Ok(plain),
        Err(error) if [InvalidData, InvalidInput, UnexpectedEof].contains(&error.kind()) => {
            Err(Error::Unreadable(format!(
                "the gzip file is cut off or corrupt after {} bytes: {error}",
                plain.stream_position()?
            )))
        }
        Err(error) => Err(error.into()),
    }
}

/// Gives the format's name.
fn read_plain(
    file: &mut dyn Source,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    // These decoders are other people's, and some meet corrupt data with a panic.
    let guarded = |format: &str, decode: &mut dyn FnMut() -> Result<&'static str>| {
        catch_unwind(AssertUnwindSafe(decode))
            .unwrap_or_else(|_| Err(Error::Unreadable(format!("the {format} file is corrupt"))))
    };
    let (head, length) = peek(file)?;
    match head[..] {
        [] => Err(Error::Unreadable("the file is empty".into())),
        [b'L', b'A', b'S', b'F', ..] => guarded("LAS", &mut || {
            las::read(file, &head, found).map(|compressed| if compressed { "laz" } else { "las" })
        }),
        [b'P', b'K', 3, 4, ..] => guarded("XLSX", &mut || {
            xlsx::read(file, options, found).map(|()| "xlsx")
        }),
        _ if head.starts_with(b"ASTM-E57") => {
            guarded("E57", &mut || e57::read(file, found).map(|()| "e57"))
        }
        _ => read_by_first_lines(file, (&head, length), options, found),
    }
}

/// Reads the formats that start as text. Code pages need no decoding, since digits are the same in all of them.
fn read_by_first_lines(
    file: &mut dyn Read,
    (head, length): (&[u8], u64),
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    let decoder = |source| {
        DecodeReaderBytesBuilder::new()
            .encoding(utf16_without_mark(head))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(source)
    };
    let (mut start, mut head_source) = (Vec::new(), head);
    decoder(&mut head_source as &mut dyn Read).read_to_end(&mut start)?;
    let lines = start
        .split(|byte| b"\r\n".contains(byte))
        .map(|text| Line { text, number: 0 });
    let lines: Vec<Line> = lines
        .filter(|line| !line.text.trim_ascii().is_empty() && !line.is_comment())
        .take(8)
        .collect();
    let first_is = |words: &[&[u8]]| {
        lines
            .first()
            .and_then(|line| line.words().next())
            .is_some_and(|first| words.iter().any(|word| first.eq_ignore_ascii_case(word)))
    };
    let has_data_line = memchr::memmem::find(&start, b"DATA ").is_some();
    if first_is(&[b"ply"]) {
        ply::read(&mut decoder(file), found).map(|()| "ply")
    } else if first_is(&[b"version", b"fields", b"columns"]) && has_data_line {
        pcd::read(&mut decoder(file), options.max_unpacked_bytes, found).map(|()| "pcd")
    } else if off::starts(&lines) {
        off::read(&mut decoder(file), found).map(|()| "off")
    } else if stl::is_binary(head, length) && start.contains(&0) {
        stl::read_binary(file, found).map(|()| "stl")
    } else if let Some(format) = cad_format(&lines) {
        Err(Error::Unreadable(format!(
            "{format} is written but not read; send {KNOWN}"
        )))
    } else if start.iter().take(4096).any(|&byte| byte == 0) {
        Err(Error::Unreadable(format!(
            "the file is in no known format; send {KNOWN}"
        )))
    } else if stl::starts_as_text(&lines) {
        stl::read_text(&mut decoder(file), found).map(|()| "stl")
    } else if obj::starts(&lines) {
        obj::read(&mut decoder(file), found).map(|()| "obj")
    } else if ptx::starts(&lines) {
        ptx::read(&mut decoder(file), found).map(|()| "ptx")
    } else if json::starts(
        lines
            .iter()
            .take(2)
            .flat_map(|line| line.text.trim_ascii())
            .take(200)
            .copied()
            .collect::<Vec<u8>>()
            .as_slice(),
    ) {
        json::read(
            &mut decoder(file),
            options.kinds.first().copied().unwrap_or_default(),
            found,
        )
        .map(|()| "json")
    } else {
        table::read(&mut decoder(file), options, found)
    }
}

/// These hold rows of numbers too, and must not pass for tables.
fn cad_format(lines: &[Line]) -> Option<&'static str> {
    let first = lines.first()?.text;
    if first.starts_with(b"ISO-10303-21") {
        Some("STEP")
    } else if first.len() == 80 && first[72] == b'S' && first.ends_with(b"1") {
        Some("IGES")
    } else {
        lines
            .windows(2)
            .any(|pair| {
                pair[0].text.trim_ascii() == b"0" && pair[1].text.trim_ascii() == b"SECTION"
            })
            .then_some("DXF")
    }
}

/// In UTF-16 text of digits and Latin letters, every other byte is zero.
fn utf16_without_mark(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| {
        head.iter()
            .skip(parity)
            .step_by(2)
            .take(100)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let nearly_all = (head.len() / 2).min(100) * 9 / 10;
    match (zeros(0), zeros(1)) {
        (0, odd) if odd > nearly_all => Some(encoding_rs::UTF_16LE),
        (even, 0) if even > nearly_all => Some(encoding_rs::UTF_16BE),
        _ => None,
    }
}
