use std::io::Cursor;

use proptest::prelude::*;

use crate::formats::read::{ReadOptions, read, read_bytes};

#[test]
fn the_ways_people_save_a_table() {
    let utf16 = |mark: &str| {
        format!("{mark}X\tY\tZ\r\n1.5\t-2\t1250\r\n4\t5.25\t6\r\n")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>()
    };
    let files: [&[u8]; 17] = [
        b"1.5 -2 1250\n4 5.25 6",
        b"\xef\xbb\xbfx,y,z\r\n1.5,-2,1250\r\n\r\n4,5.25,6\r\n,,\r\n",
        &utf16("\u{feff}"),
        &utf16(""),
        b"sep=;\nMa\xdf \xfcber Null\nRechtswert;Hochwert;H\xf6he\n1,5;-2;1.250,0\n4;5,25;6\n",
        b"1,5 -2 1250\r4 5,25 6\r",
        b"Part 7, 2026-03-01\n\nZ [mm],X [mm],Y [mm]\n1250,1.5,-2\n6,4,5.25\n",
        b"X (mm)  Z (mm)  Y (mm)\n1.5  1250  -2\n4  6  5.25\n",
        b"//R Z Y X\n9 1250 -2 1.5\n# a remark\n9 6 5.25 4\n",
        b"Point,Northing,Easting,Elevation,Code\n7,-2,1.5,1250,\"tree, old\"\n9,5.25,4,6,\n",
        b"P1,1.5,-2,1250\nP2,4,5.25,6\n",
        b"\"1,5\",\"-2\",\"1250\"\n\"4\",\"5,25\",\"6\"\n",
        b"\"1.5\", \"-2\", \"1,250.0\",\n\"4\", \"5.25\", \"6\",\n",
        b"1\n1.5 -2 1250 7\n1\n4 5.25 6 7\n",
        b",a,b,c\n0,1.5,-2,1250\n1,4,5.25,6\n",
        "x|y|z\n+1.5|\u{2212}2|1\u{a0}250\nnan|NaN|nan\n4|525e-2|6.\n".as_bytes(),
        b"pos_x;pos_y;pos_z;nx\nmm;mm;mm;\n1.5;-2;1'250;0\n4;5.25;6;1\n",
    ];

    for file in files {
        let text = String::from_utf8_lossy(file);
        let found = read_bytes(file).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(found, [[1.5, -2.0, 1250.0], [4.0, 5.25, 6.0]], "{text}");
    }
}

#[test]
fn faults_and_ambiguities_are_named() {
    for (file, expected) in [
        ("0 0 0\n1 0 0\n\n1 1 oops\n", "line 4: z is not a number"),
        ("0 0 oops\n1 0 0\n1 1 0\n", "line 1"),
        ("x,y,z\n1,2,3\n4,,6\n", "line 3: y is missing"),
        ("1 2\n3 4\n", "3 numbers"),
        ("x,y,z\n#DIV/0!,2,3\n4,5,6\n", "line 2: x is not a number"),
        ("x1,y1,z1,x2,y2\n1,2,3,4,5\n", "z2"),
        ("// a note\n{\"points\": [[1,2,3],[4,5,6],[7,8,9]]}", "JSON"),
        ("x,y,z\n1,5,2,5,3,5\n4,5,5,5,6,5\n", "decimal comma"),
        ("1,250\t7\t3\n2,500\t8\t4\n", "thousands"),
        ("x,y,z,x\n1,2,3,4\n", "columns"),
        (
            "10 0.5 2.5 1.5\n14 0.7 2.1 1.2\n15 0.1 2.2 1.1\n19 0.2 2.0 1.0\n",
            "columns",
        ),
        ("x (m),y (m),z (mm)\n1,2,3\n", "units"),
        ("ISO-10303-21;\n#1=A(\n1,2,3,\n4,5,6);\n", "STEP"),
        ("  0\nSECTION\n  2\nHEADER\n", "DXF"),
        (&format!("{:72}S0000001\n110,1,2,3,4,5,6;\n", ""), "IGES"),
        ("lat,lon,height\n48.1,11.5,520\n", "degrees"),
    ] {
        let message = read_bytes(file).unwrap_err().to_string();
        assert!(message.contains(expected), "{file}: {message}");
    }
}

#[test]
fn a_header_or_the_width_of_the_rows_tells_rulings_and_planes_from_points() {
    use crate::Kind::{Cloud, Planes, Rulings};
    for (file, kinds, expected) in [
        (
            "X1;Y1;Z1;X2;Y2;Z2\n0;0;0;1,5;2;3\n",
            vec![Cloud, Rulings, Planes],
            Rulings,
        ),
        (
            "start x,start y,start z,end x,end y,end z\n0,0,0,1,2,3\n",
            vec![Cloud, Rulings, Planes],
            Rulings,
        ),
        (
            "nx ny nz d\n0 0 1 5\n",
            vec![Cloud, Rulings, Planes],
            Planes,
        ),
        ("0 0 0 1 2 3\n", vec![Cloud, Rulings, Planes], Cloud),
        ("0 0 1 5\n", vec![Planes, Cloud], Planes),
        ("0 0 1\n", vec![Planes, Cloud], Cloud),
        ("x y z i\n0 0 1 5\n", vec![Planes, Cloud], Cloud),
    ] {
        let options = ReadOptions {
            kinds,
            ..ReadOptions::default()
        };
        let input = read(Cursor::new(file), &options).unwrap();
        assert_eq!(input.kind(), expected, "{file}");
    }
}

#[test]
fn rulings_that_are_taken_for_points_get_a_warning() {
    let options = ReadOptions {
        kinds: vec![crate::Kind::Cloud],
        ..ReadOptions::default()
    };
    let input = read(Cursor::new("x1,y1,z1,x2,y2,z2\n0,0,0,1,2,3\n"), &options).unwrap();
    assert_eq!(input.warnings()[0].code, "other_kind");
}

#[test]
fn the_columns_option_settles_it() {
    for columns in ["4,2,3", "B, y ,z"] {
        let options = ReadOptions {
            columns: Some(columns.into()),
            ..ReadOptions::default()
        };
        let input = read(Cursor::new("a,y,z,b\n1,2,3,4\n"), &options).unwrap();
        assert_eq!(input.bounds()[0], [4.0, 2.0, 3.0]);
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(128))]

    #[test]
    fn numbers_come_back_exactly(
        points in prop::collection::vec(prop::array::uniform3(prop::num::f64::NORMAL), 1..9),
        (separator, mark) in prop::sample::select(vec![
            (",", "."),
            (" ", "."),
            ("\t", ","),
            (";", ","),
            (" ", ","),
            (" , ", "."),
        ]),
    ) {
        let cell = |x: f64| format!("{x:e}").replace('.', mark);
        let rows: Vec<String> = points
            .iter()
            .map(|point| point.map(cell).join(separator))
            .collect();
        prop_assert_eq!(read_bytes(rows.join("\n")).unwrap(), points);
    }
}
