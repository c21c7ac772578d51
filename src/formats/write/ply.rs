//! Binary PLY, at full precision.

use crate::geometry::mesh::Mesh;

pub fn write(mesh: &Mesh) -> Vec<u8> {
    let vertices = mesh.vertices.len();
    let faces = mesh.faces.len();
    let header = format!(
        "ply\n\
         format binary_little_endian 1.0\n\
         comment scanloft\n\
         element vertex {vertices}\n\
         property double x\n\
         property double y\n\
         property double z\n\
         element face {faces}\n\
         property list uchar int vertex_indices\n\
         end_header\n"
    );

    let mut file = header.into_bytes();
    file.extend(mesh.vertices.iter().flatten().flat_map(|x| x.to_le_bytes()));
    for face in &mesh.faces {
        file.push(3);
        file.extend(face.map(u32::to_le_bytes).as_flattened());
    }
    file
}
