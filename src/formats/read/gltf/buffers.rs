//! The numbers that a glTF document points to.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io::{BufReader, Cursor, Read, SeekFrom};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::document::Document;
use super::{garbled, item};
use crate::error::{Error, Result, quoted};
use crate::formats::read::Source;
use crate::formats::read::archive::Archive;
use crate::formats::read::numbers::Scalar;

/// The most buffers that are open at once.
const MOST_OPEN: usize = 64;

pub struct Buffers<'a, 'z> {
    document: &'a Document,
    /// A GLB file, and where its binary chunk starts.
    own: Option<(&'a mut dyn Source, u64)>,
    archive: Option<&'a mut Archive<'z>>,
    /// By their index.
    others: HashMap<usize, Box<dyn Source>>,
}

impl<'a, 'z> Buffers<'a, 'z> {
    pub fn new(
        document: &'a Document,
        own: Option<(&'a mut dyn Source, u64)>,
        archive: Option<&'a mut Archive<'z>>,
    ) -> Self {
        Self {
            document,
            own,
            archive,
            others: HashMap::new(),
        }
    }

    /// Gives each element of an accessor to `take`.
    pub fn read<const N: usize>(
        &mut self,
        accessor: usize,
        mut take: impl FnMut([f64; N]) -> Result<()>,
    ) -> Result<()> {
        let document = self.document;
        let accessor = item(&document.accessors, accessor, "accessor")?;
        let (Some(view), None) = (accessor.buffer_view, accessor.sparse) else {
            return Err(Error::Unreadable(
                "the glTF file's geometry is compressed or sparse, which is not read; export it \
                 without Draco or meshopt"
                    .into(),
            ));
        };
        let view = item(&document.buffer_views, view, "buffer view")?;
        let (scalar, largest) = component(accessor.component_type)?;
        let size = N * scalar.size();
        let stride = view.byte_stride.map_or(size, usize::from).max(size);

        let gaps = accessor
            .count
            .saturating_sub(1)
            .saturating_mul(stride as u64);
        let end = gaps.saturating_add(accessor.byte_offset);
        if end.saturating_add(size as u64) > view.byte_length {
            return Err(garbled("an accessor goes beyond its buffer view"));
        }
        let (source, start) = self.open(view.buffer)?;
        let start = start.saturating_add(view.byte_offset);
        let cut_off = |_| garbled("a buffer is shorter than its views");
        let first = SeekFrom::Start(start.saturating_add(accessor.byte_offset));
        source.seek(first).map_err(cut_off)?;

        let mut source = BufReader::new(source);
        let mut bytes = vec![0; stride];
        for index in 0..accessor.count {
            let is_last = index + 1 == accessor.count;
            let wanted = if is_last { size } else { stride };
            source.read_exact(&mut bytes[..wanted]).map_err(cut_off)?;
            take(std::array::from_fn(|axis| {
                let number = scalar.decode(&bytes[axis * scalar.size()..], false);
                if accessor.normalized {
                    (number / largest).max(-1.0)
                } else {
                    number
                }
            }))?;
        }
        Ok(())
    }

    /// A buffer's file, and where in that it starts.
    fn open(&mut self, index: usize) -> Result<(&mut dyn Source, u64)> {
        let Some(uri) = &item(&self.document.buffers, index, "buffer")?.uri else {
            return match &mut self.own {
                Some((file, start)) => Ok((&mut **file, *start)),
                None => Err(garbled("a buffer has no content")),
            };
        };
        if self.others.len() == MOST_OPEN && !self.others.contains_key(&index) {
            self.others.clear();
        }
        let source = match self.others.entry(index) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(room) => room.insert(fetch(uri, self.archive.as_deref_mut())?),
        };
        Ok((&mut **source, 0))
    }
}

/// What a URI holds, or what it names in the archive. Nothing else is ever opened.
fn fetch(uri: &str, archive: Option<&mut Archive>) -> Result<Box<dyn Source>> {
    if let Some((_, digits)) = uri
        .strip_prefix("data:")
        .and_then(|own| own.split_once(','))
    {
        let bytes = STANDARD.decode(digits).map_err(garbled)?;
        return Ok(Box::new(Cursor::new(bytes)));
    }
    match archive.map(|archive| archive.beside(uri)).transpose()? {
        Some(Some(file)) => Ok(Box::new(file)),
        _ => Err(Error::Unreadable(format!(
            "the glTF file keeps its geometry in {}; send both in one ZIP archive, or export GLB",
            quoted(uri)
        ))),
    }
}

/// A component's type, and its value that stands for 1 if it is normalised.
fn component(code: u32) -> Result<(Scalar, f64)> {
    Ok(match code {
        5120 => (Scalar::Signed(1), 127.0),
        5121 => (Scalar::Unsigned(1), 255.0),
        5122 => (Scalar::Signed(2), 32767.0),
        5123 => (Scalar::Unsigned(2), 65535.0),
        5125 => (Scalar::Unsigned(4), 1.0),
        5126 => (Scalar::Single, 1.0),
        _ => return Err(garbled(format!("{code} is no type of component"))),
    })
}
