//! The parts of a glTF document that place geometry.
//!
//! The crate `gltf` keeps transforms in 32 bits, which loses a survey's coordinates.

use nalgebra::{Matrix4, Quaternion, UnitQuaternion};
use serde::Deserialize;

use crate::geometry::Point;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Document {
    pub extensions_required: Vec<String>,
    pub scene: usize,
    pub scenes: Vec<Scene>,
    pub nodes: Vec<Node>,
    pub meshes: Vec<Mesh>,
    pub accessors: Vec<Accessor>,
    pub buffer_views: Vec<View>,
    pub buffers: Vec<Buffer>,
}

#[derive(Deserialize)]
pub struct Scene {
    #[serde(default)]
    pub nodes: Vec<usize>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Node {
    pub children: Vec<usize>,
    pub mesh: Option<usize>,
    /// By columns.
    matrix: Option<Box<[f64; 16]>>,
    translation: [f64; 3],
    /// The real part is last.
    rotation: Option<[f64; 4]>,
    scale: Option<[f64; 3]>,
}

impl Node {
    pub fn transform(&self) -> Matrix4<f64> {
        if let Some(numbers) = &self.matrix {
            return Matrix4::from_column_slice(&numbers[..]);
        }
        let [x, y, z, w] = self.rotation.unwrap_or([0.0, 0.0, 0.0, 1.0]);
        let turn = UnitQuaternion::from_quaternion(Quaternion::new(w, x, y, z));
        let scale = Point::from(self.scale.unwrap_or([1.0; 3]));
        Matrix4::new_translation(&self.translation.into())
            * turn.to_homogeneous()
            * Matrix4::new_nonuniform_scaling(&scale)
    }
}

#[derive(Deserialize)]
pub struct Mesh {
    pub primitives: Vec<Primitive>,
}

#[derive(Deserialize)]
pub struct Primitive {
    pub attributes: Attributes,
    pub indices: Option<usize>,
    pub mode: Option<u8>,
}

#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub struct Attributes {
    pub position: Option<usize>,
    pub normal: Option<usize>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Accessor {
    pub buffer_view: Option<usize>,
    #[serde(default)]
    pub byte_offset: u64,
    pub component_type: u32,
    #[serde(default)]
    pub normalized: bool,
    pub count: u64,
    pub sparse: Option<serde::de::IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct View {
    pub buffer: usize,
    #[serde(default)]
    pub byte_offset: u64,
    pub byte_length: u64,
    pub byte_stride: Option<u8>,
}

#[derive(Deserialize)]
pub struct Buffer {
    pub uri: Option<String>,
}
