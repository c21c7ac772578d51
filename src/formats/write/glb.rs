//! Binary glTF 2.0, which holds 32-bit coordinates. They are not turned to put y up.

use serde_json::{Value, json};

use super::{Units, singles};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::Mesh;

const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

/// The bytes of the file's header and of those of its two chunks.
const HEADERS: usize = 28;

/// The bytes of a position, of a normal, and of a face's indices.
const TRIPLE: usize = 12;

/// With `units`, the node is scaled from those to metres.
pub fn write(mesh: &Mesh, units: Option<Units>) -> Vec<u8> {
    let buffer = buffer(mesh);
    let mut description = description(mesh, buffer.len());
    if let Some(units) = units {
        description["nodes"][0]["scale"] = vec![units.millimetres() / 1000.0; 3].into();
    }
    let mut description = description.to_string().into_bytes();
    description.resize(description.len().next_multiple_of(4), b' ');

    let word = |number: usize| (number as u32).to_le_bytes();
    let total = word(HEADERS + description.len() + buffer.len());
    [
        b"glTF",
        &word(2),
        &total,
        &word(description.len()),
        b"JSON",
        &description[..],
        &word(buffer.len()),
        b"BIN\0",
        &buffer,
    ]
    .concat()
}

/// The positions, then the normals, then the indices.
fn buffer(mesh: &Mesh) -> Vec<u8> {
    let normals: Vec<Point> = mesh
        .vertex_normals()
        .into_iter()
        .map(|normal| normal.try_normalize(0.5).unwrap_or_else(Point::z))
        .collect();
    let indices = mesh
        .faces
        .as_flattened()
        .iter()
        .flat_map(|vertex| vertex.to_le_bytes());
    singles(&mesh.vertices)
        .chain(singles(&normals))
        .chain(indices)
        .collect()
}

fn description(mesh: &Mesh, buffer_length: usize) -> Value {
    let vertices = mesh.vertices.len();
    let faces = mesh.faces.len();
    let rounded = |vertex: &Point| vertex.map(|x| f64::from(x as f32));
    let bounds = Bounds::of(mesh.vertices.iter().map(rounded));

    json!({
        "asset": {"version": "2.0", "generator": "scanloft"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{
            "primitives": [{
                "attributes": {"POSITION": 0, "NORMAL": 1},
                "indices": 2,
                "material": 0,
            }],
        }],
        "materials": [{
            "doubleSided": true,
            "pbrMetallicRoughness": {"metallicFactor": 0, "roughnessFactor": 0.6},
        }],
        "accessors": [
            {
                "bufferView": 0,
                "componentType": FLOAT,
                "count": vertices,
                "type": "VEC3",
                "min": bounds.min,
                "max": bounds.max,
            },
            {"bufferView": 1, "componentType": FLOAT, "count": vertices, "type": "VEC3"},
            {"bufferView": 2, "componentType": UNSIGNED_INT, "count": 3 * faces, "type": "SCALAR"},
        ],
        "bufferViews": [
            view(0, TRIPLE * vertices, ARRAY_BUFFER),
            view(TRIPLE * vertices, TRIPLE * vertices, ARRAY_BUFFER),
            view(2 * TRIPLE * vertices, TRIPLE * faces, ELEMENT_ARRAY_BUFFER),
        ],
        "buffers": [{"byteLength": buffer_length}],
    })
}

fn view(start: usize, length: usize, target: u32) -> Value {
    json!({"buffer": 0, "byteOffset": start, "byteLength": length, "target": target})
}
