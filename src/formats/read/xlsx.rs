//! XLSX: the one sheet that holds a table of numbers. Its cells are streamed to the reader of text
//! tables, row for line.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::numbers::lenient_number;
use super::{Collector, ReadOptions, Source, table, unpacks_past};
use crate::error::{Error, Result, quoted};

/// The parts that are loaded whole, such as the shared strings, may unpack to this many bytes.
const LARGEST_PART: u64 = 1 << 27;

/// The size of a sheet in Excel.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;

/// Sheets after so many are not looked at.
const MOST_SHEETS: usize = 256;

/// Columns after so many hold notes, not coordinates.
const MOST_COLUMNS: u32 = 256;

/// A cell is cut after so many characters.
const LONGEST_CELL: usize = 80;

/// What would end a cell or a row in a text table.
const SEPARATORS: [char; 4] = ['\t', '\r', '\n', '"'];

fn garbled(error: impl std::fmt::Display) -> Error {
    Error::Unreadable(format!("the XLSX workbook is cut off or corrupt: {error}"))
}

pub fn read(file: &mut dyn Source, options: &ReadOptions, found: &mut Collector) -> Result<()> {
    check_sizes(file, options.max_unpacked_bytes)?;
    let mut book = Xlsx::new(BufReader::new(file)).map_err(garbled)?;

    let mut tables = Vec::new();
    for name in book.sheet_names().into_iter().take(MOST_SHEETS) {
        let mut text = BufWriter::new(tempfile::tempfile()?);
        let is_table = write_sheet(&mut book, &name, &mut text)?;
        if is_table {
            let text = text.into_inner().map_err(io::Error::from)?;
            tables.push((quoted(&name), text));
        }
    }

    match &mut tables[..] {
        [] => Err(Error::Unreadable(
            "no sheet of the workbook has a row of three numbers".into(),
        )),
        [(name, text)] => {
            read_table(text, options, found).map_err(|error| error.within(&format!("sheet {name}")))
        }
        [(first, _), (second, _), ..] => Err(Error::Unreadable(format!(
            "the sheets {first} and {second} both hold numbers; save the one to read as a file of \
             its own"
        ))),
    }
}

fn read_table(text: &mut File, options: &ReadOptions, found: &mut Collector) -> Result<()> {
    table::read(text, &[], options, found)?;
    Ok(())
}

/// Unpacks every part once, since the sizes that an archive states may be false.
fn check_sizes(file: &mut dyn Source, most: u64) -> Result<()> {
    let mut archive = zip::ZipArchive::new(file).map_err(garbled)?;
    let mut left = most;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(garbled)?;
        let is_sheet = part.name_raw().starts_with(b"xl/worksheets/");
        let allowed = if is_sheet {
            left
        } else {
            left.min(LARGEST_PART)
        };

        let mut content = part.take(allowed.saturating_add(1));
        let size = io::copy(&mut content, &mut io::sink()).map_err(garbled)?;
        if size > allowed {
            return Err(unpacks_past(if is_sheet { most } else { allowed }));
        }
        left -= size;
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

    let mut last_row = 0;
    let mut last_column = 0;
    let mut numbers_in_row = 0;
    let mut is_table = false;
    while let Some(cell) = cells.next_cell().map_err(garbled)? {
        let Some(content) = as_text(cell.get_value()) else {
            continue;
        };
        let (row, column) = cell.get_position();
        if (row, column) < (last_row, last_column) || row >= ROWS || column >= COLUMNS {
            return Err(garbled("its cells are out of order"));
        }
        if row > last_row {
            last_column = 0;
            numbers_in_row = 0;
        }
        if column >= MOST_COLUMNS {
            continue;
        }

        let line_ends = "\n".repeat((row - last_row) as usize);
        let tabs = "\t".repeat((column - last_column) as usize);
        let shortened: String = content.chars().take(LONGEST_CELL).collect();
        write!(text, "{line_ends}{tabs}{shortened}")?;
        last_row = row;
        last_column = column;

        if lenient_number(content.trim().as_bytes()).is_some() {
            numbers_in_row += 1;
        }
        is_table |= numbers_in_row >= 3;
    }
    Ok(is_table)
}

/// None for an empty cell.
fn as_text(value: &DataRef) -> Option<String> {
    match value {
        DataRef::Empty => None,
        DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            Some(number.to_string())
        }
        // With an exponent, its point cannot be taken to group thousands.
        DataRef::Float(number) => Some(format!("{number:e}")),
        DataRef::Int(number) => Some(number.to_string()),
        DataRef::String(text) => Some(text.replace(SEPARATORS, " ")),
        DataRef::SharedString(text) => Some(text.replace(SEPARATORS, " ")),
        _ => Some("?".into()),
    }
}
