use std::io::{Cursor, Write};

use proptest::prelude::*;

use super::*;
use crate::formats::write;
use crate::geometry::Point;
use crate::geometry::input::Shape;
use crate::geometry::mesh::Mesh;

fn input(bytes: impl AsRef<[u8]> + Send + Sync) -> Result<Input> {
    read(Cursor::new(bytes), &ReadOptions::default())
}

pub fn read_bytes(bytes: impl AsRef<[u8]> + Send + Sync) -> Result<Vec<[f64; 3]>> {
    let Shape::Cloud(points) = input(bytes)?.shape else {
        return Ok(Vec::new());
    };
    Ok(points.into_iter().map(Into::into).collect())
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

/// A tetrahedron in every format that has faces.
fn mesh_files(corners: [[f32; 3]; 4]) -> Vec<Vec<u8>> {
    let mesh = Mesh {
        vertices: corners.map(|corner| corner.map(f64::from).into()).to_vec(),
        faces: vec![[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    };
    let rows = |each: &dyn Fn(&Point) -> String| mesh.vertices.iter().map(each).collect::<String>();
    let faces: String = mesh
        .faces
        .iter()
        .map(|[a, b, c]| format!("3 {a} {b} {c} 9 9 9\n"))
        .collect();
    let vertex = |p: Point| format!("vertex {} {} {}\n", p.x, p.y, p.z);
    let facets: String = mesh
        .triangles()
        .map(|corners| {
            format!(
                "facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n",
                corners.map(vertex).concat()
            )
        })
        .collect();
    let words = [4, 4, 0]
        .into_iter()
        .chain(corners.as_flattened().iter().map(|x| x.to_bits()))
        .chain(mesh.faces.iter().flat_map(|&[a, b, c]| [3, a, b, c, 0]));
    vec![
        write::obj::write(&mesh),
        write::ply::write(&mesh),
        write::stl::write(&mesh),
        [b"solid", &write::stl::write(&mesh)[5..]].concat(),
        format!("solid part\n{facets}endsolid\n").into(),
        format!(
            "# a part\nCOFF\n4 4 0\n{}{faces}",
            rows(&|p| format!("{} {} {} 1 1 1 1\n", p.x, p.y, p.z))
        )
        .into(),
        format!(
            "4OFF4 4 0\n{}{faces}",
            rows(&|p| format!("{} {} {} 2\n", 2.0 * p.x, 2.0 * p.y, 2.0 * p.z))
        )
        .into(),
        b"OFF BINARY\n"
            .iter()
            .copied()
            .chain(words.flat_map(u32::to_be_bytes))
            .collect(),
    ]
}

fn small_files() -> Vec<Vec<u8>> {
    let points = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.5]];
    let mut files = mesh_files([[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
    files.extend(
        ["ascii", "binary", "binary_compressed"].map(|data| pcd::tests::encode(&points, data)),
    );
    files.extend([
        las::tests::encode(&[[1, 2, 3], [4, 5, 6], [7, 8, 9]], false),
        ptx::tests::encode(&points).into(),
        gzipped(b"1 2 3\n4 5 6\n7 8 9"),
    ]);
    files.extend(
        [
            "id;\"X (m)\";Y;Z\r\n1;1,5;2;3\r\n2;4;5,25;6\r\n3;1;1;1",
            "{\"points\": [[1,2,3],{\"x\":4,\"y\":5,\"z\":6},[0,0,0]]}",
        ]
        .map(Vec::from),
    );
    files
}

#[test]
fn empty_foreign_and_oversized_files_are_refused_by_cause() {
    assert!(read_bytes("").unwrap_err().to_string().contains("empty"));
    assert!(
        read_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
            .unwrap_err()
            .to_string()
            .contains("no known format")
    );
    assert!(
        read_bytes("3\n1 2 3\n4 5 6\n")
            .unwrap_err()
            .to_string()
            .contains("cut off")
    );
    let few = ReadOptions {
        max_points: 2,
        ..ReadOptions::default()
    };
    assert!(
        small_files()
            .into_iter()
            .all(|file| matches!(read(Cursor::new(file), &few), Err(Error::TooLarge(_))))
    );
    let tight = ReadOptions {
        max_unpacked_bytes: 1000,
        ..ReadOptions::default()
    };
    assert!(
        read(Cursor::new(gzipped(&[b' '; 1001])), &tight)
            .unwrap_err()
            .to_string()
            .contains("max_unpacked_bytes")
    );
}

#[test]
fn survey_coordinates_in_32_bits_are_warned_of_and_whole_numbers_are_not() {
    let warns = |round: fn(f64) -> f64| {
        let rows: String = (0..50)
            .map(|k| format!("{} {} 3\n", round(5_405_590.0 + 0.37 * f64::from(k)), k % 7))
            .collect();
        input(rows)
            .unwrap()
            .warnings
            .iter()
            .any(|warning| warning.code == "lost_precision")
    };
    assert_eq!(
        [|x| f64::from(x as f32), f64::round, |x| x].map(warns),
        [true, false, false]
    );
}

proptest! {
    #![proptest_config(crate::testing::seeded(1500))]

    #[test]
    fn a_damaged_file_gives_finite_points_or_a_message(
        mut file in prop::sample::select(small_files()),
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 0..4),
        end in any::<prop::sample::Index>(),
    ) {
        edits.into_iter().for_each(|(place, byte)| *place.get_mut(&mut file) = byte);
        file.truncate(end.index(2 * file.len()));
        match read_bytes(file) {
            Ok(points) => prop_assert!(points.as_flattened().iter().all(|x| x.is_finite())),
            Err(error) => prop_assert!(matches!(error, Error::Unreadable(_) | Error::TooLarge(_)), "{error}"),
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(24))]

    #[test]
    fn a_mesh_comes_back_with_its_large_faces_from_every_format_also_gzipped(corners in prop::array::uniform4(prop::array::uniform3(-1e3..1e3_f32))) {
        for file in mesh_files(corners).into_iter().flat_map(|file| [gzipped(&file), file]) {
            prop_assert_eq!(read_bytes(&file).unwrap(), corners.map(|corner| corner.map(f64::from)));
            prop_assert_eq!(input(&file).unwrap().facets.len(), 4);
        }
    }
}

#[test]
fn a_packed_file_is_reckoned_by_what_it_may_hold() {
    let memory = |start: &[u8]| {
        super::most_memory(
            &mut std::io::Cursor::new([start, &[b'1'; 1 << 20]].concat()),
            &Default::default(),
        )
    };
    assert!(
        memory(b"1 2 3").unwrap() < 10 << 20 && memory(b"\x1f\x8b").unwrap() >= 24 * 50_000_000
    );
}
