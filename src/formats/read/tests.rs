use std::io::{Cursor, Write};

use proptest::prelude::*;

use super::*;
use crate::formats::write;
use crate::geometry::Point;
use crate::geometry::input::{Normal, Shape};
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

fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        let options = zip::write::SimpleFileOptions::default();
        archive.start_file(*name, options).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn array(dtype: &str, order: &str, shape: &str, numbers: &[f64]) -> Vec<u8> {
    let header = format!("{{'descr': {dtype}, 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let mut file = [npy::MARK, &[1, 0, header.len() as u8, 0], header.as_bytes()].concat();
    file.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
    file
}

const GRID: &str =
    "NCOLS 3\nnrows 2\nxllcorner 100\nyllcenter 200\ncellsize 2\n1 2 -9999\n4\n5 6\n";

/// A tetrahedron in every format that has faces.
fn mesh_files(corners: [[f32; 3]; 4]) -> Vec<Vec<u8>> {
    let mesh = Mesh {
        vertices: corners.map(|corner| corner.map(f64::from).into()).to_vec(),
        faces: vec![[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    };
    let binary_stl = write::stl::write(&mesh);
    let binary_stl_named_solid = [b"solid", &binary_stl[5..]].concat();
    let coloured = |p: &Point| format!("{} {} {} 1 1 1 1\n", p.x, p.y, p.z);
    let weighted = |p: &Point| format!("{} {} {} 2\n", 2.0 * p.x, 2.0 * p.y, 2.0 * p.z);

    vec![
        write::obj::write(&mesh),
        write::ply::write(&mesh),
        binary_stl,
        binary_stl_named_solid,
        [
            &write::stl::write(&mesh)[..80],
            &[0; 4],
            &write::stl::write(&mesh)[84..],
        ]
        .concat(),
        write::glb::write(&mesh, None),
        zipped(&[
            ("a/.scan.ply", b"?"),
            ("a/scan.obj", &write::obj::write(&mesh)),
            ("a.jpg", b"?"),
        ]),
        [b"A part\nvp 0.5\nl 1 2\n", &write::obj::write(&mesh)[..]].concat(),
        [&b"# a remark\n".repeat(4000)[..], &write::obj::write(&mesh)].concat(),
        text_stl(&mesh),
        String::from_utf8(text_stl(&mesh))
            .unwrap()
            .replace("endsolid", "end solid")
            .replace("solid part\n", "solid part\ncolor 1 0 0\n")
            .into_bytes(),
        text_off(&mesh, "4 4 6\n", coloured),
        text_off(&mesh, "A part\noff\n4 4 6\n", coloured),
        text_off(&mesh, "# a part\nCOFF\n4 4 0\n", coloured),
        text_off(&mesh, "4OFF4 4 0\n", weighted),
        binary_off(&mesh, "\n"),
        binary_off(&mesh, "\r\n"),
        binary_off(&mesh, "\r"),
    ]
}

fn text_stl(mesh: &Mesh) -> Vec<u8> {
    let mut text = String::from("solid part\n");
    for corners in mesh.triangles() {
        text += "facet normal 0 0 0\nouter loop\n";
        for p in corners {
            text += &format!("vertex {} {} {}\n", p.x, p.y, p.z);
        }
        text += "endloop\nendfacet\n";
    }
    text += "endsolid\n";
    text.into_bytes()
}

fn text_off(mesh: &Mesh, header: &str, row: impl Fn(&Point) -> String) -> Vec<u8> {
    let mut text = String::from(header);
    text.extend(mesh.vertices.iter().map(row));
    for [a, b, c] in &mesh.faces {
        text += &format!("3 {a} {b} {c} 9 9 9\n");
    }
    text.into_bytes()
}

fn binary_off(mesh: &Mesh, line_end: &str) -> Vec<u8> {
    let mut words = vec![4, 4, 0];
    for &x in mesh.vertices.iter().flatten() {
        words.push((x as f32).to_bits());
    }
    for &[a, b, c] in &mesh.faces {
        words.extend([3, a, b, c, 0]);
    }

    let mut file = format!("OFF BINARY{line_end}").into_bytes();
    file.extend(words.into_iter().flat_map(u32::to_be_bytes));
    file
}

fn small_files() -> Vec<Vec<u8>> {
    let points = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.5]];
    let mut files = mesh_files([[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
    files.retain(|file| file.len() < 2000);
    for data in ["ascii", "binary", "binary_compressed"] {
        files.push(pcd::tests::encode(&points, data));
    }
    files.extend([
        las::tests::encode(&[[1, 2, 3], [4, 5, 6], [7, 8, 9]], false),
        ptx::tests::encode(&points).into(),
        array("'<f8'", "False", "(3, 3)", points.as_flattened()),
        GRID.into(),
        gzipped(b"1 2 3\n4 5 6\n7 8 9"),
        "id;\"X (m)\";Y;Z\r\n1;1,5;2;3\r\n2;4;5,25;6\r\n3;1;1;1".into(),
        "{\"points\": [[1,2,3],{\"x\":4,\"y\":5,\"z\":6},[0,0,0]]}".into(),
    ]);
    files
}

#[test]
fn empty_foreign_and_oversized_files_are_refused_by_cause() {
    let refusal = |file: &[u8]| read_bytes(file).unwrap_err().to_string();
    assert!(refusal(b"").contains("empty"));
    assert!(refusal(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR").contains("no known format"));
    assert!(refusal(b"3\n1 2 3\n4 5 6\n").contains("cut off"));

    let few = ReadOptions {
        max_points: 2,
        ..ReadOptions::default()
    };
    for file in small_files() {
        let outcome = read(Cursor::new(file), &few);
        assert!(matches!(outcome, Err(Error::TooLarge(_))));
    }

    let tight = ReadOptions {
        max_unpacked_bytes: 1000,
        ..ReadOptions::default()
    };
    let error = read(Cursor::new(gzipped(&[b' '; 1001])), &tight).unwrap_err();
    assert!(error.to_string().contains("max_unpacked_bytes"));
}

#[test]
fn normals_stay_with_their_points_in_every_format() {
    let rows = [
        [1.5, 2.0, 3.0, 0.0, 0.6, -0.8],
        [f32::NAN, 0.0, 0.0, 1.0, 0.0, 0.0],
        [4.0, 5.0, 6.0, f32::NAN, 0.0, 0.0],
        [7.0, 8.0, 9.0, 0.0, -1.0, 0.0],
    ];
    let text = |header: &str, row: fn([f32; 6]) -> String| {
        (header.to_owned() + &rows.map(row).concat()).into_bytes()
    };
    let binary = |header: &str, bytes: fn(f32) -> [u8; 4]| {
        let numbers = rows.into_iter().flatten().flat_map(bytes);
        header.bytes().chain(numbers).collect::<Vec<u8>>()
    };
    let plain = |[x, y, z, a, b, c]: [f32; 6]| format!("{x} {y} {z} {a} {b} {c}\n");
    let ply = |format: &str| {
        let properties =
            ["x", "y", "z", "nx", "ny", "nz"].map(|name| format!("property float {name}\n"));
        let properties = properties.concat();
        format!("ply\nformat {format} 1.0\nelement vertex 4\n{properties}end_header\n")
    };
    let pcd = "VERSION .7\nFIELDS x y z normal_x normal_y normal_z\nPOINTS 4\nDATA";

    for file in [
        text("", plain),
        text("", |[x, y, z, a, b, c]| {
            format!("{x} {y} {z} 9 9 9 {a} {b} {c}\n")
        }),
        text("Nz,Ny,Nx,x,y,z\n", |[x, y, z, a, b, c]| {
            format!("{c},{b},{a},{x},{y},{z}\n")
        }),
        text("", |[x, y, z, a, b, c]| {
            format!("vn {a} {b} {c}\nv {x} {y} {z}\n")
        }),
        text("NOFF\n4 0 0\n", plain),
        text(&ply("ascii"), plain),
        text(&format!("{pcd} ascii\n"), plain),
        binary("NOFF BINARY\n\0\0\0\x04\0\0\0\0\0\0\0\0", f32::to_be_bytes),
        binary(&ply("binary_big_endian"), f32::to_be_bytes),
        binary(&format!("{pcd} binary\n"), f32::to_le_bytes),
    ] {
        let shown = String::from_utf8_lossy(&file);
        let normals = input(&file).unwrap().normals;
        let expected = [[0.0, 0.6, -0.8], [0.0; 3], [0.0, -1.0, 0.0]];
        assert_eq!(normals.len(), expected.len(), "{shown}");
        for (normal, expected) in normals.iter().zip(expected) {
            assert!((normal - Normal::from(expected)).norm() < 1e-6, "{shown}");
        }
    }
}

#[test]
fn colours_and_normals_that_match_no_points_are_not_kept() {
    for file in [
        "1.5 2 3 0.2 0.3 0.4\n4 5 6 1 0 0\n7 8 9 0 1 0\n",
        "1.5 2 3 1 0 0\n4 5 6 1 0 0\n",
        "v 1 2 3\nv 4 5 6\nv 7 8 8\nvn 0 0 1\nvn 0 1 0\n",
    ] {
        assert!(input(file).unwrap().normals.is_empty(), "{file}");
    }
}

#[test]
fn an_array_is_read_in_any_layout() {
    let points: Vec<[f64; 3]> = (0..20)
        .map(f64::from)
        .map(|k| [k.sin(), 9.0 + k.cos(), k])
        .collect();
    let by_rows = points.as_flattened();
    let by_axes: Vec<f64> = (0..60).map(|k| points[k % 20][k / 20]).collect();
    let backwards: Vec<f64> = points.iter().flat_map(|&[x, y, z]| [z, y, x]).collect();
    let fields = "[('z', '<f8'), ('y', '<f8'), ('x', '<f8')]";
    for file in [
        array("'<f8'", "False", "(20, 3)", by_rows),
        array("'<f8'", "True", "(20, 3)", &by_axes),
        array("'<f8'", "False", "(3, 20)", &by_axes),
        array("'<f8'", "False", "(4, 5, 3)", by_rows),
        array(fields, "False", "(20,)", &backwards),
    ] {
        assert_eq!(read_bytes(&file).unwrap(), points);
        let cut = read_bytes(&file[..file.len() - 1]).unwrap_err();
        assert!(cut.to_string().contains("cut off"));
    }
}

#[test]
fn a_grid_gives_the_middles_of_its_cells_from_the_north() {
    let points = read_bytes(GRID).unwrap();
    assert_eq!(points.len(), 5);
    assert_eq!(points[1], [103.0, 202.0, 2.0]);
    assert_eq!(points[4], [105.0, 200.0, 6.0]);
    let cut = read_bytes(&GRID[..GRID.len() - 2]).unwrap_err();
    assert!(cut.to_string().contains("5 of its 6"));
}

#[test]
fn nodes_place_their_meshes_in_64_bits_and_a_mirror_turns_the_faces() {
    let document = br#"{"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}],
        "nodes": [{"translation": [5405590.125, 0, 0], "children": [1]},
                  {"mesh": 0, "scale": [1, 1, -2], "rotation": [0, 0, 1, 0]}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5121, "count": 3, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 12, "byteStride": 4}],
        "buffers": [{"uri": "data.bin"}]}"#;
    let numbers = [1, 0, 0, 9, 0, 1, 0, 9, 0, 0, 1, 9];
    let found = input(zipped(&[
        ("s/scene.gltf", document),
        ("s/data.bin", &numbers),
    ]))
    .unwrap();
    assert_eq!(found.points()[0], Point::new(5_405_589.125, 0.0, 0.0));
    assert_eq!(found.points()[2], Point::new(5_405_590.125, 0.0, -2.0));
    assert_eq!(found.faces, [[1, 0, 2]]);
    assert!(
        input(document)
            .unwrap_err()
            .to_string()
            .contains("data.bin")
    );
}

#[test]
fn an_archive_must_hold_one_scan_within_the_limit() {
    let rows = b"1 2 3\n4 5 6\n".repeat(100);
    let two = input(zipped(&[("a.xyz", &rows), ("b.xyz", &rows)])).unwrap_err();
    assert!(two.to_string().contains("b.xyz"));

    let one = zipped(&[("README.txt", b"?"), ("a.csv", &rows)]);
    assert_eq!(input(&one).unwrap().count(), 200);
    let tight = ReadOptions {
        max_unpacked_bytes: 1000,
        ..ReadOptions::default()
    };
    assert!(matches!(
        read(Cursor::new(one), &tight),
        Err(Error::TooLarge(_))
    ));
}

#[test]
fn a_binary_file_that_goes_on_is_warned_of() {
    let corners = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let meshes = mesh_files(corners);
    let points = [[1.0, 2.0, 3.0]; 3];
    for file in [
        &meshes[1],
        &meshes[2],
        &pcd::tests::encode(&points, "binary"),
        &las::tests::encode(&[[1, 2, 3]], false),
        &array("'<f8'", "False", "(3, 3)", points.as_flattened()),
    ] {
        let is_warned = |file: &[u8]| !input(file).unwrap().warnings.is_empty();
        assert!(!is_warned(file));
        assert!(is_warned(&[file, &[0xf7; 60][..]].concat()));
    }
}

#[test]
fn faces_follow_their_vertices_when_some_are_dropped() {
    let file = "v nan 0 0\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 2 3 4\nf 2 3 5\n";
    assert_eq!(input(file).unwrap().faces, [[0, 1, 2]]);
}

#[test]
fn survey_coordinates_in_32_bits_are_warned_of_and_whole_numbers_are_not() {
    let warns = |round: fn(f64) -> f64| {
        let rows: String = (0..50)
            .map(|k| format!("{} {} 3\n", round(5_405_590.0 + 0.37 * f64::from(k)), k % 7))
            .collect();
        let warnings = input(rows).unwrap().warnings;
        warnings
            .iter()
            .any(|warning| warning.code == "lost_precision")
    };
    assert!(warns(|x| f64::from(x as f32)));
    assert!(!warns(f64::round));
    assert!(!warns(|x| x));
}

proptest! {
    #![proptest_config(crate::testing::seeded(1500))]

    #[test]
    fn a_damaged_file_gives_finite_points_or_a_message(
        mut file in prop::sample::select(small_files()),
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 0..4),
        end in any::<prop::sample::Index>(),
    ) {
        for (place, byte) in edits {
            *place.get_mut(&mut file) = byte;
        }
        file.truncate(end.index(2 * file.len()));

        match read_bytes(file) {
            Ok(points) => prop_assert!(points.as_flattened().iter().all(|x| x.is_finite())),
            Err(error) => {
                let is_refusal = matches!(error, Error::Unreadable(_) | Error::TooLarge(_));
                prop_assert!(is_refusal, "{error}");
            }
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(24))]

    #[test]
    fn a_mesh_comes_back_with_its_faces_from_every_format_also_gzipped(
        corners in prop::array::uniform4(prop::array::uniform3(-1e3..1e3_f32)),
    ) {
        let expected = corners.map(|corner| corner.map(f64::from));
        for plain in mesh_files(corners) {
            for file in [gzipped(&plain), plain] {
                prop_assert_eq!(read_bytes(&file).unwrap(), expected);
                prop_assert_eq!(input(&file).unwrap().faces.len(), 4);
            }
        }
    }
}

#[test]
fn a_packed_file_is_reckoned_by_what_it_may_hold() {
    let memory = |start: &[u8]| {
        let mut file = Cursor::new([start, &[b'1'; 1 << 20]].concat());
        most_memory(&mut file, &ReadOptions::default()).unwrap()
    };
    assert!(memory(b"1 2 3") < 10 << 20);
    assert!(memory(b"\x1f\x8b") >= 24 * 50_000_000);
}

#[test]
fn an_archive_that_is_packed_in_another_way_is_the_files_fault() {
    let mut file = zipped(&[("a.xyz", b"1 2 3\n")]);
    let directory = memchr::memmem::find(&file, b"PK\x01\x02").unwrap();
    for method in [9_u16, 12, 14, 0x8000] {
        for at in [8, directory + 10] {
            file[at..at + 2].copy_from_slice(&method.to_le_bytes());
        }
        let error = input(&file).unwrap_err();
        assert!(error.to_string().contains("deflate"), "{method}: {error}");
    }
}
