//! XLSX: the one sheet that holds a table of numbers. Its cells are streamed to the reader of text tables, row for line.

use std::io::{BufWriter, Read, Seek, Write};

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::{Collector, ReadOptions, Source, table};
use crate::error::{Error, Result, quoted};

/// The parts that are loaded whole, such as the shared strings, may unpack to this many bytes.
const LARGEST_PART: u64 = 1 << 27;

/// The size of a sheet in Excel.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;

fn garbled(error: impl std::fmt::Display) -> Error {
    Error::Unreadable(format!(
        "the file is a ZIP archive, but no whole XLSX workbook ({error}); unpack any other archive first"
    ))
}

pub fn read(file: &mut dyn Source, options: &ReadOptions, found: &mut Collector) -> Result<()> {
    check_sizes(file, options.max_unpacked_bytes)?;
    let mut book = Xlsx::new(std::io::BufReader::new(file)).map_err(garbled)?;
    let mut tables = Vec::new();
    for name in book.sheet_names().into_iter().take(256) {
        let mut text = BufWriter::new(tempfile::tempfile()?);
        if write_sheet(&mut book, &name, &mut text)? {
            tables.push((
                quoted(&name),
                text.into_inner().map_err(std::io::Error::from)?,
            ));
        }
    }
    match &mut tables[..] {
        [] => Err(Error::Unreadable(
            "no sheet of the workbook has a row of three numbers".into(),
        )),
        [(name, text)] => text
            .rewind()
            .map_err(Error::from)
            .and_then(|()| table::read(text, options, found))
            .map(drop)
            .map_err(|error| error.within(&format!("sheet {name}"))),
        [(first, _), (second, _), ..] => Err(Error::Unreadable(format!(
            "the sheets {first} and {second} both hold numbers; save the one to read as a file of its own"
        ))),
    }
}

/// Unpacks every part once, since the sizes that an archive states may be false.
fn check_sizes(file: &mut dyn Source, most: u64) -> Result<()> {
    let (mut archive, mut left) = (zip::ZipArchive::new(file).map_err(garbled)?, most);
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(garbled)?;
        let is_sheet = part.name_raw().starts_with(b"xl/worksheets/");
        let allowed = if is_sheet {
            left
        } else {
            left.min(LARGEST_PART)
        };
        let size = std::io::copy(
            &mut part.take(allowed.saturating_add(1)),
            &mut std::io::sink(),
        )
        .map_err(garbled)?;
        left = left
            .checked_sub(size)
            .filter(|_| size <= allowed)
            .ok_or_else(|| super::unpacks_past(if is_sheet { most } else { allowed }))?;
    }
    Ok(())
}

/// Writes a sheet with tabs between its cells, and says whether a row has three numbers.
fn write_sheet<R: Read + Seek>(
    book: &mut Xlsx<R>,
    name: &str,
    text: &mut impl Write,
) -> Result<bool> {
    let mut cells = match book.worksheet_cells_reader(name) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(false),
        cells => cells.map_err(garbled)?,
    };
    let ((mut row, mut column), mut numbers, mut is_table) = ((0, 0), 0, false);
    while let Some(cell) = cells.next_cell().map_err(garbled)? {
        let content = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Float(number) => format!("{number:e}"),
            DataRef::Int(number) => number.to_string(),
            DataRef::String(text) => text.replace(['\t', '\r', '\n', '"'], " "),
            DataRef::SharedString(text) => text.replace(['\t', '\r', '\n', '"'], " "),
            _ => "?".into(),
        };
        let place = cell.get_position();
        if place < (row, column) || place.0 >= ROWS || place.1 >= COLUMNS {
            return Err(garbled("its cells are out of order"));
        }
        if place.0 > row {
            (column, numbers) = (0, 0);
        }
        // Columns this far out hold notes, not coordinates.
        if place.1 < 256 {
            write!(
                text,
                "{}{}{}",
                "\n".repeat((place.0 - row) as usize),
                "\t".repeat((place.1 - column) as usize),
                content.chars().take(80).collect::<String>()
            )?;
            (row, column) = place;
            numbers += usize::from(table::lenient_number(content.trim().as_bytes()).is_some());
            is_table |= numbers >= 3;
        }
    }
    Ok(is_table)
}
