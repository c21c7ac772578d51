//! Wavefront OBJ, at full precision.

use std::fmt::Write;

use crate::geometry::mesh::Mesh;

pub fn write(mesh: &Mesh) -> Vec<u8> {
    let mut text = String::from("# scanloft\n");
    for vertex in &mesh.vertices {
        let _ = writeln!(text, "v {:?} {:?} {:?}", vertex.x, vertex.y, vertex.z);
    }
    for [a, b, c] in &mesh.faces {
        let _ = writeln!(text, "f {} {} {}", a + 1, b + 1, c + 1);
    }
    text.into_bytes()
}
