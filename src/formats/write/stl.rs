//! Binary STL, which holds 32-bit coordinates.

use super::singles;
use crate::geometry::mesh::Mesh;

pub fn write(mesh: &Mesh) -> Vec<u8> {
    let mut file = format!("{:80}", "scanloft").into_bytes();
    file.extend((mesh.faces.len() as u32).to_le_bytes());
    for (normal, [a, b, c]) in mesh.face_normals().into_iter().zip(mesh.triangles()) {
        file.extend(singles(&[normal, a, b, c]).chain([0, 0]));
    }
    file
}
