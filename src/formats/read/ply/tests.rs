use proptest::prelude::*;

use crate::formats::read::read_bytes;

/// A file with an element before the vertices, z first, and a further property that may be a list.
fn encode(points: &[[f64; 3]], format: &str, end: &str, list: bool) -> Vec<u8> {
    let extra = if list { "list uchar uchar" } else { "uchar" };
    let header = format!(
        "ply\nformat {format} 1.0\nelement camera 1\nproperty uchar x\nelement vertex {}\n\
         property double z\nproperty {extra} flags\nproperty double x\nproperty double y\n\
         end_header\n",
        points.len()
    );
    let mut file = header.replace('\n', end).into_bytes();

    if format == "ascii" {
        let flags = if list { "2 7 7" } else { "7" };
        file.extend(format!("10{end}").bytes());
        for [x, y, z] in points {
            file.extend(format!("{z:?} {flags} {x:?} {y:?}{end}").bytes());
        }
    } else {
        let flags: &[u8] = if list { &[2, 7, 7] } else { &[7] };
        let bytes = if format.contains("big") {
            f64::to_be_bytes
        } else {
            f64::to_le_bytes
        };
        file.push(b'\n');
        for &[x, y, z] in points {
            file.extend([&bytes(z), flags, &bytes(x), &bytes(y)].concat());
        }
    }
    file
}

/// Splits a file in its header, after the number of vertices.
fn split_at_z(file: &[u8]) -> (&[u8], &[u8]) {
    file.split_at(file.iter().position(|&byte| byte == b'z').unwrap())
}

proptest! {
    #![proptest_config(crate::testing::seeded(96))]

    #[test]
    fn points_come_back_exactly_and_a_cut_is_noticed(
        points in prop::collection::vec(prop::array::uniform3(prop::num::f64::NORMAL), 2..9),
        format in prop::sample::select(vec!["ascii", "binary_little_endian", "binary_big_endian"]),
        end in prop::sample::select(vec!["\n", "\r\n", "\r"]),
        list in any::<bool>(),
    ) {
        let file = encode(&points, format, end, list);
        prop_assert_eq!(&read_bytes(&file).unwrap(), &points);

        let shorter = encode(&points[1..], format, end, list);
        let (full_count, _) = split_at_z(&file);
        let (_, fewer_points) = split_at_z(&shorter);
        let cut = [full_count, fewer_points].concat();
        prop_assert!(read_bytes(cut).unwrap_err().to_string().contains("cut off"));
    }
}
