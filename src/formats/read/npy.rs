//! NumPy's arrays: a row for each point, a column for each, an image of points, records with named
//! fields, or a matrix of heights.

use std::io::{Read, SeekFrom};
use std::ops::Range;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::numbers::Scalar;
use super::table::{Sample, columns_of_array};
use super::{Collector, ReadOptions, Source};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::numeric::statistics::spread;

pub const MARK: &[u8] = b"\x93NUMPY";

/// The header is a Python literal, whose parser takes twice as long for each level of brackets.
const DEEPEST_BRACKETS: i32 = 5;

/// So many rows from the start, and as many from all over, show what the columns are.
const SAMPLED: usize = 200;

/// How many numbers are read at a time.
const BLOCK: usize = 1 << 16;

/// An array that is no matrix of heights has at most so many numbers for each point.
const WIDEST: usize = 512;

/// An array with at most so many rows and more than four times as many columns has a column for
/// each point.
const MOST_AXES: usize = 6;

fn garbled(what: impl std::fmt::Display) -> Error {
    Error::Unreadable(format!("the NumPy file is cut off or corrupt: {what}"))
}

/// `head` is the start of the file, which has `length` bytes.
pub fn read(
    file: &mut dyn Source,
    head: &[u8],
    length: u64,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<()> {
    let start = data_start(head).ok_or_else(|| garbled("its header is incomplete or too long"))?;
    let header = NpyHeader::from_reader(&head[..start]).map_err(garbled)?;
    let shape = header.shape().iter();
    let count = shape.fold(1_u64, |count, &side| count.saturating_mul(side));
    let size = header.dtype().num_bytes().unwrap_or(0) as u64;
    let Some(surplus) = (length - start as u64).checked_sub(count.saturating_mul(size)) else {
        return Err(garbled(format!("it is too short for {count} items")));
    };
    if count == 0 {
        return Ok(());
    }
    found.surplus(surplus);

    let array = Array::new(&header, start as u64, options.pitch.is_some())?;
    match options.pitch {
        Some(pitch) => read_heights(file, &array, pitch, found),
        None => read_rows(file, &array, options, found),
    }
}

/// None unless `head` holds a header that is safe to parse.
fn data_start(head: &[u8]) -> Option<usize> {
    let size = if *head.get(MARK.len())? == 1 { 2 } else { 4 };
    let length = Scalar::Unsigned(size).decode(head.get(8..8 + size)?, false) as usize;
    let text = head.get(8 + size..)?.get(..length)?;
    let mut depth = 0;
    let mut is_quoted = false;
    for byte in text {
        match byte {
            b'\'' => is_quoted = !is_quoted,
            b'"' | b'\\' => return None,
            b'(' | b'[' | b'{' if !is_quoted => depth += 1,
            b')' | b']' | b'}' if !is_quoted => depth -= 1,
            _ => {}
        }
        if depth > DEEPEST_BRACKETS {
            return None;
        }
    }
    Some(8 + size + length)
}

/// Where a column's numbers are.
#[derive(Clone, Copy)]
struct Column {
    /// The first one's place in the file.
    start: u64,
    scalar: Scalar,
    is_big_endian: bool,
}

/// An array as a table.
struct Array {
    rows: usize,
    /// The bytes from a number to the next of its column.
    step: usize,
    columns: Vec<Column>,
    /// Of records' fields.
    names: Vec<String>,
}

impl Array {
    fn new(header: &NpyHeader, start: u64, is_matrix: bool) -> Result<Self> {
        let shape: Vec<usize> = header.shape().iter().map(|&side| side as usize).collect();
        let dtype = header.dtype();
        if let DType::Record(fields) = &dtype {
            return Self::of_records(fields, shape.iter().product(), start);
        }

        let first = column(&dtype, start)?;
        let (mut rows, mut width) = match shape[..] {
            [rows, width] => (rows, width),
            [height, breadth, width] if !is_matrix => (height * breadth, width),
            _ => return Err(wrong_shape(&shape)),
        };
        let mut is_by_rows = header.order() == Order::C;
        if !is_matrix && (3..=MOST_AXES).contains(&rows) && width > 4 * rows {
            (rows, width) = (width, rows);
            is_by_rows = !is_by_rows;
        }
        let widest = if is_matrix { BLOCK } else { WIDEST };
        if width > widest {
            return Err(wrong_shape(&shape));
        }

        let size = first.scalar.size();
        let across = if is_by_rows { size } else { size * rows };
        let nth = |index: usize| Column {
            start: start + (index * across) as u64,
            ..first
        };
        Ok(Self {
            rows,
            step: if is_by_rows { size * width } else { size },
            columns: (0..width).map(nth).collect(),
            names: Vec::new(),
        })
    }

    /// Fields that are no single numbers are passed over.
    fn of_records(fields: &[npyz::Field], rows: usize, start: u64) -> Result<Self> {
        let mut array = Self {
            rows,
            step: 0,
            columns: Vec::new(),
            names: Vec::new(),
        };
        for field in fields {
            if let Ok(column) = column(&field.dtype, start + array.step as u64) {
                array.columns.push(column);
                array.names.push(field.name.clone());
            }
            array.step += field.dtype.num_bytes().ok_or_else(no_numbers)?;
        }
        if array.columns.is_empty() {
            return Err(no_numbers());
        }
        Ok(array)
    }

    /// Some rows, with the numbers of the `wanted` columns in each.
    fn read(
        &self,
        file: &mut dyn Source,
        rows: Range<usize>,
        wanted: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let mut table = vec![Vec::with_capacity(wanted.len()); rows.len()];
        let mut bytes = Vec::new();
        let mut loaded = 0..0;
        for column in wanted.iter().map(|&index| self.columns[index]) {
            let start = column.start + (rows.start * self.step) as u64;
            let end = start + ((rows.len() - 1) * self.step + column.scalar.size()) as u64;
            if start < loaded.start || end > loaded.end {
                // From the start of the row, so that one read serves all columns that lie by rows.
                let from = start - (column.start - self.columns[0].start) % self.step as u64;
                bytes.clear();
                file.seek(SeekFrom::Start(from))?;
                let mut part = (&mut *file).take((rows.len() * self.step) as u64);
                part.read_to_end(&mut bytes)?;
                loaded = from..from + bytes.len() as u64;
            }
            let numbers = bytes[(start - loaded.start) as usize..].chunks(self.step);
            for (row, number) in table.iter_mut().zip(numbers) {
                row.push(column.scalar.decode(number, column.is_big_endian));
            }
        }
        Ok(table)
    }

    /// Runs of rows that hold about [`BLOCK`] numbers.
    fn blocks(&self) -> impl Iterator<Item = Range<usize>> {
        let rows = (BLOCK / self.columns.len().max(self.step / 8)).max(1);
        (0..self.rows)
            .step_by(rows)
            .map(move |start| start..self.rows.min(start + rows))
    }
}

fn column(dtype: &DType, start: u64) -> Result<Column> {
    let DType::Plain(plain) = dtype else {
        return Err(no_numbers());
    };
    let scalar = match (plain.type_char(), plain.size_field()) {
        (TypeChar::Float, 4) => Scalar::Single,
        (TypeChar::Float, 8) => Scalar::Double,
        (TypeChar::Int, size @ 1..=8) => Scalar::Signed(size as usize),
        (TypeChar::Uint, size @ 1..=8) => Scalar::Unsigned(size as usize),
        _ => return Err(no_numbers()),
    };
    Ok(Column {
        start,
        scalar,
        is_big_endian: plain.endianness() == Endianness::Big,
    })
}

fn no_numbers() -> Error {
    Error::Unreadable(
        "the NumPy array holds no integers, and no floats of 32 or 64 bits; save it with \
         astype(float)"
            .into(),
    )
}

fn wrong_shape(shape: &[usize]) -> Error {
    Error::Unreadable(format!(
        "the NumPy array has the shape {shape:?}; give it a row for each point, or if it is a matrix \
         of heights, give its spacing as pitch=dx,dy"
    ))
}

fn read_heights(
    file: &mut dyn Source,
    array: &Array,
    [dx, dy]: [f64; 2],
    found: &mut Collector,
) -> Result<()> {
    found.expect((array.rows * array.columns.len()) as u64)?;
    let all: Vec<usize> = (0..array.columns.len()).collect();
    for block in array.blocks() {
        for (row, heights) in block.clone().zip(array.read(file, block, &all)?) {
            for (column, z) in heights.into_iter().enumerate() {
                found.push(Point::new(dx * column as f64, dy * row as f64, z))?;
            }
        }
    }
    Ok(())
}

fn read_rows(
    file: &mut dyn Source,
    array: &Array,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<()> {
    found.expect(array.rows as u64)?;
    let all: Vec<usize> = (0..array.columns.len()).collect();
    let leading = array.rows.min(SAMPLED);
    let mut sampled = Vec::new();
    for row in (0..leading).chain(spread(array.rows - leading, SAMPLED).map(|k| leading + k)) {
        sampled.extend(array.read(file, row..row + 1, &all)?);
    }
    let sample = Sample::of_numbers(&sampled, leading);
    let columns = columns_of_array(&sample, &array.names, options, found)?;

    let width = columns.of_roles.len();
    let wanted = [
        columns.of_roles,
        columns.of_normal.into_iter().flatten().collect(),
    ]
    .concat();
    if wanted.iter().any(|&column| column >= all.len()) {
        return Err(garbled("the names of its fields are no names"));
    }
    for block in array.blocks() {
        for numbers in array.read(file, block, &wanted)? {
            let mut row = [0.0; 6];
            row[..width].copy_from_slice(&numbers[..width]);
            if let [x, y, z] = numbers[width..] {
                found.push_normal(Point::new(x, y, z));
            }
            found.push_row(&row)?;
        }
    }
    Ok(())
}
