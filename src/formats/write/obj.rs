//! Wavefront OBJ, at full precision.

use std::fmt::Write;

use crate::geometry::mesh::Mesh;

pub fn write(mesh: &Mesh) -> Vec<u8> {
    let mut text = String::from("# scanloft\n");
    mesh.vertices
        .iter()
        .for_each(|vertex| _ = writeln!(text, "v {:?} {:?} {:?}", vertex.x, vertex.y, vertex.z));
    mesh.faces
        .iter()
        .for_each(|[a, b, c]| _ = writeln!(text, "f {} {} {}", a + 1, b + 1, c + 1));
    text.into_bytes()
}
