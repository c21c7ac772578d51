//! glTF 2.0 and GLB: the meshes and points of the default scene, each moved by its nodes. The axes
//! stay as they are, so y is usually up.

mod buffers;
mod document;

use std::collections::HashMap;
use std::io::{Read, SeekFrom};

use buffers::Buffers;
use document::{Document, Mesh, Primitive};
use nalgebra::{Matrix3, Matrix4};

use super::archive::Archive;
use super::numbers::Scalar;
use super::{Collector, ReadOptions, Source};
use crate::error::{Error, Result, quoted};
use crate::geometry::Point;

pub const MARK: &[u8] = b"glTF";

/// The bytes of a GLB file's header with that of its first chunk, and of a chunk's header.
const HEADER: usize = 20;
const CHUNK_HEADER: u64 = 8;

/// The most objects and lists in a document. Each takes far more memory than its two brackets.
const MOST_OBJECTS: usize = 1_000_000;

/// The most primitives that are placed. Nodes may share a mesh, so the file's size is no limit.
const MOST_PLACED: usize = MOST_OBJECTS;

/// The modes of primitives. Of lines, only the vertices are read.
const POINTS: u8 = 0;
const TRIANGLES: u8 = 4;
const STRIP: u8 = 5;
const FAN: u8 = 6;

/// Extensions that change the geometry in ways that are not read.
const UNREAD: [&str; 3] = ["draco", "meshopt", "instancing"];

fn garbled(what: impl std::fmt::Display) -> Error {
    Error::Unreadable(format!("the glTF file is cut off or corrupt: {what}"))
}

fn item<'a, T>(items: &'a [T], index: usize, what: &str) -> Result<&'a T> {
    items
        .get(index)
        .ok_or_else(|| garbled(format!("it has no {what} {index}")))
}

/// Whether the start of a JSON text has keys that only glTF has.
pub fn is_described_in(start: &[u8]) -> bool {
    let has = |key: &str| memchr::memmem::find(start, key.as_bytes()).is_some();
    let keys = [
        "\"accessors\"",
        "\"bufferViews\"",
        "\"scenes\"",
        "\"buffers\"",
        "\"primitives\"",
        "\"asset\"",
    ];
    keys.into_iter().any(has)
        && !["\"points\"", "\"rulings\"", "\"planes\""]
            .into_iter()
            .any(has)
}

pub fn read_binary(
    file: &mut dyn Source,
    within: Option<&mut Archive>,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<()> {
    let mut header = [0; HEADER];
    file.read_exact(&mut header)
        .map_err(|_| garbled("its header is incomplete"))?;
    let word = |index: usize| Scalar::Unsigned(4).decode(&header[4 * index..], false) as u64;
    if word(1) != 2 {
        return Err(Error::Unreadable(format!(
            "the file is of glTF's version {}, and only 2 is read",
            word(1)
        )));
    }

    let document = parse(&mut (&mut *file).take(word(3)))?;
    let length = file.seek(SeekFrom::End(0))?;
    if length < word(2) {
        return Err(garbled(format!("it has {length} of its {} bytes", word(2))));
    }
    found.surplus(length - word(2));
    let binary_start = HEADER as u64 + word(3) + CHUNK_HEADER;
    let buffers = Buffers::new(&document, Some((file, binary_start)), within);
    read_scene(&document, buffers, options, found)
}

pub fn read_text(
    file: &mut dyn Source,
    within: Option<&mut Archive>,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<()> {
    let document = parse(file)?;
    let buffers = Buffers::new(&document, None, within);
    read_scene(&document, buffers, options, found)
}

fn parse(source: &mut dyn Read) -> Result<Document> {
    let mut text = Vec::new();
    source.read_to_end(&mut text)?;
    if memchr::memchr2_iter(b'{', b'[', &text).count() > MOST_OBJECTS {
        return Err(too_many_parts());
    }
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    let end = text
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |k| k + 1);
    let document: Document = serde_json::from_slice(&text[..end]).map_err(garbled)?;

    let is_unread = |name: &&String| UNREAD.iter().any(|part| name.contains(part));
    if let Some(name) = document.extensions_required.iter().find(is_unread) {
        return Err(Error::Unreadable(format!(
            "the glTF file needs the extension {}, which is not read; export it without that",
            quoted(name)
        )));
    }
    Ok(document)
}

fn too_many_parts() -> Error {
    Error::TooLarge(format!(
        "the glTF file has more than {MOST_OBJECTS} parts; join its meshes"
    ))
}

fn read_scene(
    document: &Document,
    buffers: Buffers,
    options: &ReadOptions,
    found: &mut Collector,
) -> Result<()> {
    let mut reader = Reader {
        document,
        buffers,
        found,
        placed: 0,
        indices_left: (options.max_points as u64).saturating_mul(12),
    };
    if document.nodes.is_empty() {
        for mesh in &document.meshes {
            reader.mesh(mesh, &Matrix4::identity())?;
        }
    }

    let mut is_seen = vec![false; document.nodes.len()];
    let from_the_top = |node: usize| (node, Matrix4::identity());
    let mut waiting: Vec<_> = roots(document)?
        .into_iter()
        .rev()
        .map(from_the_top)
        .collect();
    while let Some((index, above)) = waiting.pop() {
        let node = item(&document.nodes, index, "node")?;
        if std::mem::replace(&mut is_seen[index], true) {
            return Err(garbled(format!("node {index} has two parents")));
        }
        let transform = above * node.transform();
        if let Some(mesh) = node.mesh {
            reader.mesh(item(&document.meshes, mesh, "mesh")?, &transform)?;
        }
        if waiting.len() + node.children.len() > is_seen.len() {
            return Err(garbled("its nodes are no tree"));
        }
        waiting.extend(node.children.iter().rev().map(|&child| (child, transform)));
    }
    Ok(())
}

/// Those of the default scene, or if there is none, the nodes that have no parent.
fn roots(document: &Document) -> Result<Vec<usize>> {
    let count = document.nodes.len();
    if !document.scenes.is_empty() {
        let roots = &item(&document.scenes, document.scene, "scene")?.nodes;
        return Ok(roots.iter().copied().take(count + 1).collect());
    }
    let mut is_root = vec![true; count];
    for &child in document.nodes.iter().flat_map(|node| &node.children) {
        if let Some(is_root) = is_root.get_mut(child) {
            *is_root = false;
        }
    }
    Ok((0..count).filter(|&node| is_root[node]).collect())
}

struct Reader<'a, 'b, 'z> {
    document: &'a Document,
    buffers: Buffers<'b, 'z>,
    found: &'a mut Collector,
    /// How many primitives have been.
    placed: usize,
    indices_left: u64,
}

impl Reader<'_, '_, '_> {
    fn mesh(&mut self, mesh: &Mesh, transform: &Matrix4<f64>) -> Result<()> {
        self.placed += mesh.primitives.len();
        if self.placed > MOST_PLACED {
            return Err(too_many_parts());
        }
        let linear: Matrix3<f64> = transform.fixed_view::<3, 3>(0, 0).into();
        let for_normals = linear.try_inverse().unwrap_or_default().transpose();

        // Primitives of several materials often share their vertices.
        let mut starts = HashMap::new();
        for primitive in &mesh.primitives {
            let Some(positions) = primitive.attributes.position else {
                continue;
            };
            let count = item(&self.document.accessors, positions, "accessor")?.count;
            let next = self.found.points.len();
            let start = *starts.entry(positions).or_insert(next);
            let found = &mut *self.found;
            if start == next {
                found.expect(count)?;
                self.buffers.read(positions, |[x, y, z]| {
                    found.push((transform * Point::new(x, y, z).push(1.0)).xyz())
                })?;
                if primitive.mode == Some(POINTS)
                    && let Some(normals) = primitive.attributes.normal
                    && item(&self.document.accessors, normals, "accessor")?.count == count
                {
                    self.buffers.read(normals, |normal| {
                        found.push_normal(for_normals * Point::from(normal));
                        Ok(())
                    })?;
                }
            }
            self.faces(primitive, start as f64, count, linear.determinant() < 0.0)?;
        }
        Ok(())
    }

    /// Those of a primitive whose `count` vertices are the points from `start` on.
    fn faces(
        &mut self,
        primitive: &Primitive,
        start: f64,
        count: u64,
        is_mirrored: bool,
    ) -> Result<()> {
        let mode = primitive.mode.unwrap_or(TRIANGLES);
        if !(TRIANGLES..=FAN).contains(&mode) || self.found.has_too_many_faces() {
            return Ok(());
        }
        let indices = match primitive.indices {
            Some(indices) => item(&self.document.accessors, indices, "accessor")?.count,
            None => count,
        };
        self.indices_left = self.indices_left.checked_sub(indices).ok_or_else(|| {
            Error::TooLarge("the glTF file has more faces than max_points allows; thin it".into())
        })?;

        let mut corners = [0.0; 3];
        let mut seen = 0_u64;
        let found = &mut *self.found;
        let mut take = |[index]: [f64; 1]| {
            if !(0.0..count as f64).contains(&index) {
                return Err(garbled("a face has a corner that is no vertex"));
            }
            let keeps_first = mode == FAN && seen >= 3;
            corners[usize::from(keeps_first)..].rotate_left(1);
            corners[2] = start + index;
            seen += 1;
            if seen >= 3 && (mode != TRIANGLES || seen.is_multiple_of(3)) {
                let mut face = corners;
                if is_mirrored != (mode == STRIP && seen.is_multiple_of(2)) {
                    face.swap(0, 1);
                }
                found.push_polygon(face.into_iter());
            }
            Ok(())
        };
        match primitive.indices {
            Some(indices) => self.buffers.read(indices, take),
            None => (0..count).try_for_each(|index| take([index as f64])),
        }
    }
}
