//! From a file's bytes to an [`Input`]. The format is told by content.
//!
//! Every reader streams, and none allocates by a count that a header claims.

mod archive;
mod collector;
mod degrees;
mod detect;
mod e57;
mod esri;
mod gltf;
mod gzip;
mod json;
mod las;
mod layered_laz;
mod lines;
mod lzf;
mod npy;
mod numbers;
mod obj;
mod off;
mod pcd;
mod ply;
mod polygon;
mod ptx;
mod stl;
mod table;
#[cfg(test)]
mod tests;
mod unpacking;
mod xlsx;

use std::io::{Read, Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};

use archive::Archive;
use collector::Collector;
use detect::{Format, decoded};
#[cfg(test)]
use tests::read_bytes;

use crate::error::{Error, Result, quoted};
use crate::geometry::input::{Input, Kind};

/// How much of a file's start tells its format.
const HEAD: u64 = 1 << 15;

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
    /// What the file may hold. A JSON key or a table's header says which; failing that it is the
    /// first of these that suits the rows. By default it may hold anything, and bare rows are
    /// points.
    pub kinds: Vec<Kind>,
    /// The columns of a table that hold the coordinates, by name or by number from 1, such as
    /// `2,3,4`. They are found without it unless the table is ambiguous.
    pub columns: Option<String>,
    /// Reads a table or an array as a bare matrix of heights, with these steps along x and y from
    /// each column and row to the next.
    pub pitch: Option<[f64; 2]>,
    /// A file with more points than this is refused.
    pub max_points: usize,
    /// A compressed file that unpacks to more than this is refused.
    pub max_unpacked_bytes: u64,
    /// Whether the file was accepted and stored, perhaps by an earlier release that doubted less.
    /// It must still open, so a doubt is only a warning.
    pub(crate) is_accepted: bool,
}

/// The option `pitch` as a query, a form or a flag gives it: `dx,dy`, or one number for both.
pub(crate) fn parse_pitch(text: &str) -> Result<[f64; 2]> {
    let (dx, dy) = text.split_once(',').unwrap_or((text, text));
    let step = |text: &str| text.trim().parse().ok().filter(is_step);
    match (step(dx), step(dy)) {
        (Some(dx), Some(dy)) => Ok([dx, dy]),
        _ => Err(Error::InvalidOption(format!(
            "pitch is dx,dy or one number, above zero and with decimal points, not {}",
            quoted(text)
        ))),
    }
}

fn is_step(step: &f64) -> bool {
    step.is_normal() && *step > 0.0
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            kinds: vec![Kind::Cloud, Kind::Rulings, Kind::Planes],
            columns: None,
            pitch: None,
            max_points: 50_000_000,
            max_unpacked_bytes: 1 << 32,
            is_accepted: false,
        }
    }
}

trait Source: Read + Seek + Send + Sync {}

impl<T: Read + Seek + Send + Sync> Source for T {}

/// Reads a file of any known format, from its start. A gzipped file, an archive or a workbook is
/// unpacked into the system's temporary folder.
///
/// ```
/// let file = std::fs::File::open("examples/panel.ply")?;
/// let scan = scanloft::read(file, &Default::default())?;
/// assert_eq!(scan.kind(), scanloft::Kind::Cloud);
/// # Ok::<(), scanloft::Error>(())
/// ```
pub fn read(mut file: impl Read + Seek + Send + Sync, options: &ReadOptions) -> Result<Input> {
    if let Some(pitch) = options.pitch
        && (options.columns.is_some() || !pitch.iter().all(is_step))
    {
        return Err(Error::InvalidOption(
            "pitch takes two steps above zero, and does not go with columns".into(),
        ));
    }

    let mut found = Collector::new(options);
    let format = read_gzipped(&mut file, None, options, &mut found)?;
    if options.pitch.is_some() && !matches!(format, "matrix" | "xlsx" | "npy") {
        return Err(Error::InvalidOption(format!(
            "pitch is for a bare matrix of heights, and the file's format is {format}"
        )));
    }
    if let Some(expected) = options.kinds.first()
        && !options.kinds.contains(&found.kind)
    {
        return Err(Error::Unreadable(format!(
            "the file holds {}, and {} were expected",
            found.kind.items(),
            expected.items()
        )));
    }

    match format {
        "e57" | "glb" | "gltf" => found.units = &["m"],
        "las" | "laz" => found.units = &["m", "ft"],
        _ => {}
    }
    found.finish(format)
}

/// About the most bytes of memory that reading a file takes. A packed one may hold as many points
/// as are allowed.
pub(crate) fn most_memory(
    file: &mut (impl Read + Seek + Send + Sync),
    options: &ReadOptions,
) -> Result<u64> {
    /// The memory reckoned for a point.
    const BYTES_A_POINT: u64 = 48;
    /// The memory reckoned for a byte of a file that is not packed.
    const OVER_PLAIN_SIZE: u64 = 4;
    /// How many times smaller packing is taken to make a file, at most.
    const TIGHTEST_PACKING: u64 = 1000;

    let (head, length) = peek(file)?;
    let plain = length.saturating_mul(OVER_PLAIN_SIZE);
    if !may_be_packed(&head) {
        return Ok(plain);
    }

    let unpacked = plain.saturating_mul(TIGHTEST_PACKING);
    let at_the_limit = BYTES_A_POINT.saturating_mul(options.max_points as u64);
    Ok(unpacked.min(at_the_limit).max(plain))
}

fn may_be_packed(head: &[u8]) -> bool {
    const MARKS: [&[u8]; 4] = [gzip::MARK, b"PK", b"LASF", b"ASTM-E57"];
    MARKS.iter().any(|mark| head.starts_with(mark))
        || memchr::memmem::find(head, b"binary_compressed").is_some()
}

/// The file's first bytes and its length. It is left at its start.
fn peek(file: &mut dyn Source) -> Result<(Vec<u8>, u64)> {
    let length = file.seek(SeekFrom::End(0))?;
    let mut head = Vec::new();
    file.rewind()?;
    file.take(HEAD).read_to_end(&mut head)?;
    file.rewind()?;
    Ok((head, length))
}

fn unpacks_past(most: u64) -> Error {
    Error::TooLarge(format!(
        "the file unpacks to more than {most} bytes, the limit max_unpacked_bytes; thin it, or use \
         a binary format"
    ))
}

/// Reads a file that may be gzipped, and may be `within` an archive. Gives the format's name.
fn read_gzipped(
    file: &mut dyn Source,
    within: Option<&mut Archive>,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    let (head, _) = peek(file)?;
    if head.starts_with(gzip::MARK) {
        let mut plain = gzip::unpack(file, options.max_unpacked_bytes)?;
        read_plain(&mut plain, within, options, found)
    } else {
        read_plain(file, within, options, found)
    }
}

fn read_plain(
    file: &mut dyn Source,
    within: Option<&mut Archive>,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    let (head, length) = peek(file)?;
    if head.is_empty() {
        Err(Error::Unreadable("the file is empty".into()))
    } else if head.starts_with(b"LASF") {
        guarded("LAS", || las::read(file, &head, found))
    } else if head.starts_with(b"PK\x03\x04") {
        read_zip(file, within.is_some(), options, found)
    } else if head.starts_with(gltf::MARK) {
        gltf::read_binary(file, within, options, found)?;
        Ok("glb")
    } else if head.starts_with(npy::MARK) {
        guarded("NumPy", || npy::read(file, &head, length, options, found))?;
        Ok("npy")
    } else if head.starts_with(b"ASTM-E57") {
        guarded("E57", || e57::read(file, found))?;
        Ok("e57")
    } else {
        let format = detect::format(file, &head, length)?;
        read_as(format, file, within, options, found)
    }
}

/// A workbook, or an archive that holds one scan.
fn read_zip(
    file: &mut dyn Source,
    is_nested: bool,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    let mut archive = Archive::open(file, options.max_unpacked_bytes)?;
    if archive.is_workbook() {
        drop(archive);
        guarded("XLSX", || xlsx::read(file, options, found))?;
        return Ok("xlsx");
    }
    if is_nested {
        return Err(Error::Unreadable(
            "an archive within an archive is not read; unpack it first".into(),
        ));
    }

    let (name, mut scan) = archive.scan()?;
    read_gzipped(&mut scan, Some(&mut archive), options, found)
        .map_err(|error| error.within(&quoted(&name)))
}

/// Runs a decoder of other people's. Some meet corrupt data with a panic.
fn guarded<T>(format: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(decode)) {
        Ok(outcome) => outcome,
        Err(_) => Err(Error::Unreadable(format!("the {format} file is corrupt"))),
    }
}

/// Reads one of the formats that start as text, and gives its name.
fn read_as(
    format: Format,
    file: &mut dyn Source,
    within: Option<&mut Archive>,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<&'static str> {
    let (head, length) = peek(file)?;
    let head = &head[..];
    match format {
        Format::Ply => {
            ply::read(&mut decoded(file, head), found)?;
            Ok("ply")
        }
        Format::Pcd => {
            pcd::read(&mut decoded(file, head), options.max_unpacked_bytes, found)?;
            Ok("pcd")
        }
        Format::Off => {
            off::read(&mut decoded(file, head), found)?;
            Ok("off")
        }
        Format::BinaryStl => {
            stl::read_binary(file, length, found)?;
            Ok("stl")
        }
        Format::TextStl => {
            stl::read_text(&mut decoded(file, head), found)?;
            Ok("stl")
        }
        Format::Obj => {
            obj::read(&mut decoded(file, head), found)?;
            Ok("obj")
        }
        Format::Ptx => {
            ptx::read(&mut decoded(file, head), found)?;
            Ok("ptx")
        }
        Format::Json => {
            let bare = options.kinds.first().copied().unwrap_or_default();
            json::read(&mut decoded(file, head), bare, found)?;
            Ok("json")
        }
        Format::Esri => {
            esri::read(&mut decoded(file, head), found)?;
            Ok("esri")
        }
        Format::Gltf => {
            gltf::read_text(file, within, options, found)?;
            Ok("gltf")
        }
        Format::Table => table::read(file, head, options, found),
        Format::Foreign(name) => {
            found.doubt(detect::not_read(name))?;
            table::read(file, head, options, found)
        }
    }
}
