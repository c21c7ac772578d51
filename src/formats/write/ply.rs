//! Binary PLY, at full precision.

use crate::geometry::mesh::Mesh;

pub fn write(mesh: &Mesh) -> Vec<u8> {
    let (vertices, faces) = (mesh.vertices.len(), mesh.faces.len());
    let mut file = format!(
        "ply\nformat binary_little_endian 1.0\ncomment scanloft\nelement vertex {vertices}\nproperty double x\nproperty double y\n\
         property double z\nelement face {faces}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    .into_bytes();
    file.extend(mesh.vertices.iter().flatten().flat_map(|x| x.to_le_bytes()));
    file.extend(mesh.faces.iter().flat_map(|face| {
        [3].into_iter()
            .chain(face.iter().flat_map(|vertex| vertex.to_le_bytes()))
    }));
    file
}
