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
fn a_typeset_minus_is_read_as_a_plain_one_is() {
    let file = "0.25,1,\u{2212}1.165\n1.5,2,3\n";
    assert_eq!(read_bytes(file.as_bytes()).unwrap()[0], [0.25, 1.0, -1.165]);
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

/// Points with three decimals, all over a box.
fn measured() -> Vec<[f64; 3]> {
    let point = |k: u64| {
        let share = |axis: u64| crate::numeric::random::chance(3 * k + axis);
        let exact = [
            10.0 + 80.0 * share(0),
            200.0 + 60.0 * share(1),
            20.0 * share(2) - 5.0,
        ];
        exact.map(|x| (1000.0 * x).round() / 1000.0)
    };
    (0..30).map(point).collect()
}

/// A row for each point. In `row`, `$x`, `$y` and `$z` stand for its coordinates, `$i` for its
/// number, and `$k` for a whole number that jumps about.
fn table(header: &str, row: &str, footer: &str) -> String {
    let mut text = header.to_owned();
    for ([x, y, z], i) in measured().into_iter().zip(1..) {
        let mut row = row.replace("$i", &i.to_string());
        row = row.replace("$k", &(i * 37 % 101).to_string());
        for (name, number) in [("$x", x), ("$y", y), ("$z", z)] {
            row = row.replace(name, &format!("{number:.3}"));
        }
        text += &(row + "\n");
    }
    text + footer
}

#[test]
fn headings_and_numbers_together_find_the_columns() {
    for (header, row, footer) in [
        ("\tx\ty\tz\n", "$i\t$x\t$y\t$z", ""),
        ("#\tX\tY\tZ\n", "$k\t$x\t$y\t$z", ""),
        ("#\tX\tY\tZ\n", "$x\t$y\t$z", ""),
        ("\"y\" \"x\" \"z\"\n", "\"$i\" $y $x $z", ""),
        ("z,x,y\n", "$i,$z,$x,$y", ""),
        ("# columns: y x z intensity\n", "$y $x $z $k", ""),
        ("# a scan of x y z\n", "$x $y $z 0.5 0.25 2.5", ""),
        ("y,x,z\n", "$y $x $z", ""),
        ("y,x,z\n", "$y , $x , $z", ""),
        ("Point ID X Y Z Intensity\n", "$k $x $y $z $k", ""),
        ("Probe hit  Y  X  Z\n", "$k $y $x $z", ""),
        ("X mm Y mm Z mm R G B\n", "$x $y $z $k 0 0", ""),
        (
            "Nom X Nom Y Nom Z Act X Act Y Act Z\n",
            "$y $z $x $x $y $z",
            "",
        ),
        (
            "X nom Y nom Z nom X act Y act Z act\n",
            "$y $z $x $x $y $z",
            "",
        ),
        (
            "XNOM,XMEAS,YNOM,YMEAS,ZNOM,ZMEAS,X Dev\n",
            "$y,$x,$z,$y,$x,$z,0.1",
            "",
        ),
        (
            "X (nominal),Y (nominal),Z (nominal),X,Y,Z\n",
            "$y,$z,$x,$x,$y,$z",
            "",
        ),
        (
            "Name,Northing,Easting,Antenna Height,Ortho Height\n",
            "$k,$y,$x,1.8,$z",
            "",
        ),
        ("time,x,y,intensity,depth\n", "$i.5,$x,$y,$k,$z", ""),
        ("t,a,b,c\n", "$i.5,$x,$y,$z", ""),
        ("0,1,2\n", "$x,$y,$z", ""),
        (",0,1,2\n", "$i,$x,$y,$z", ""),
        ("30 3 0\n", "$x $y $z", ""),
        ("Origin 1 2 3\nx y z\n", "$x $y $z", ""),
        ("", "N$i G1 X$x Y$y Z$z F600", "M30\n"),
        ("", "z=$z, x=$x, y=$y", ""),
        ("x,y,z,note\n", "$x,$y,$z,\"seen\n1,2,3\ntwice\"", ""),
        ("", "$x,$y,$z,6\" pipe", ""),
        ("", "$x,\t$y,\t$z", ""),
        ("", "($x, $y, $z)", ""),
        ("", "P$i [$x; $y; $z],", ""),
        ("A = [\n", "$x $y $z;", "];\n"),
        ("", "$x $y $z", "END\n30 points\n"),
        ("", "$x $y $z", "-nan(ind) NA None\n1.#QNAN -1.#IND00 nan\n"),
        (
            "P,X,Y,Z\n",
            "$i,$x,$y,$z",
            "31,,,\nMean,50,230,5\nStd. dev.,23,17,6\nCount,30,,\n",
        ),
        ("", "$x $y $z $k 0 0 0.6 0 0.8", ""),
    ] {
        let text = table(header, row, footer);
        let found = read_bytes(&text).unwrap_or_else(|error| panic!("{header}{row}: {error}"));
        assert_eq!(found, measured(), "{header}{row}");
    }
}

#[test]
fn a_label_may_have_any_number_of_words() {
    let text = table("", "P$i $x $y $z", "");
    for (old, new) in [("P1 ", "Datum A "), ("P7 ", "Point 7 "), ("P9 ", "")] {
        let text = text.replacen(old, new, 1);
        assert_eq!(read_bytes(text).unwrap(), measured(), "{new}");
    }
}

#[test]
fn two_plausible_readings_are_refused_unless_the_file_was_accepted_before() {
    let transposed: Vec<String> = (0..3)
        .map(|axis| {
            measured()
                .iter()
                .map(|own| format!("{} ", own[axis]))
                .collect()
        })
        .collect();
    let faces: String = (0..28)
        .map(|k| format!("3 {k} {} {}\n", k + 1, k + 2))
        .collect();
    for (text, expected) in [
        (table("", "$k $x $y $z", ""), "columns"),
        (table("", "$i.25 $x $y $z", ""), "time"),
        (
            table("", "$x,$y,$z", "").replace('.', ","),
            "decimal commas",
        ),
        (table("x,y,z\n", "$k,$x,$y,$z", ""), "3 headings"),
        (table("x,y,u,w\n", "$x,$y,$z,$z", ""), "no z"),
        (
            table(
                "X left,Y left,Z left,X right,Y right,Z right\n",
                "$x,$y,$z,$x,$y,$z",
                "",
            ),
            "several sets",
        ),
        (
            table("", "$x $y $z $x $y $z $x $y $z", ""),
            "several points",
        ),
        (table("", "$x $y $z", &faces), "faces"),
        (
            table(
                "# vtk DataFile Version 3.0\nPOINTS 30 float\n",
                "$x $y $z",
                "",
            ),
            "VTK",
        ),
        (table("30\n", "$x $y $z", "2\n1.5 2.5 3.5\n"), "scan 2"),
        (transposed.join("\n"), "transpose"),
        ("\"6,096\",\"21,619\",\"1,250\"\n".repeat(3), "thousands"),
        ("1.500;2.250;750\n250;1.125;1.000\n".into(), "thousands"),
        ("1.5\t2.25\t3\n1,500\t2\t3\n".into(), "thousands"),
        ("1,2,3\n".repeat(900) + "1,5,2,5,3,5\n", "decimal commas"),
    ] {
        let message = read_bytes(&text).unwrap_err().to_string();
        assert!(message.contains(expected), "{expected}: {message}");

        let stored = ReadOptions {
            is_accepted: true,
            ..ReadOptions::default()
        };
        let warnings = read(Cursor::new(text), &stored).unwrap().warnings;
        assert!(warnings.iter().any(|own| own.code == "doubtful_file"));
    }
}

#[test]
fn a_late_decimal_comma_is_one() {
    let text = "1;2;3\n".repeat(500) + "1,500;2,25;3\n";
    assert_eq!(read_bytes(text).unwrap()[500], [1.5, 2.25, 3.0]);
}

#[test]
fn a_lattice_of_whole_numbers_with_more_columns_is_no_doubt() {
    let row = |k: u32| format!("{} {} {}.5 0.25 0.5 0.{k}\n", k % 30, k / 30, k % 7);
    let text: String = (0..900).map(row).collect();
    let input = read(Cursor::new(text), &ReadOptions::default()).unwrap();
    assert_eq!(input.columns(), [1, 2, 3]);
    assert!(input.warnings().is_empty());
}

#[test]
fn a_total_and_missing_returns_are_no_points() {
    let rows = "1.5 2 3\n2.5 3 4\n1 1 5\n2 2 2\n3 2 1\n";
    assert_eq!(read_bytes(format!("{rows}10 10 15\n")).unwrap().len(), 5);
    assert_eq!(read_bytes("2\n0 0 0 9\n1 2 3 9\n").unwrap().len(), 1);
    assert_eq!(read_bytes("2\n0 0 0\n1 2 3\n").unwrap().len(), 2);
}

#[test]
fn a_matrix_of_heights_needs_its_pitch() {
    let height = |row: u32, column: u32| f64::from(column).sqrt() + f64::from(row) / 4.0;
    let line = |row| {
        (0..8)
            .map(|own| format!("{:.3};", height(row, own)))
            .collect::<String>()
    };
    let text = (0..9).map(line).collect::<Vec<_>>().join("\n");
    assert!(read_bytes(&text).unwrap_err().to_string().contains("pitch"));

    let options = ReadOptions {
        pitch: Some([2.0, 3.0]),
        ..ReadOptions::default()
    };
    let input = read(Cursor::new(format!("Heights\n{text}")), &options).unwrap();
    assert_eq!(input.count(), 72);
    assert_eq!(input.points()[12].as_slice(), [8.0, 3.0, 2.25]);

    let labelled = read(Cursor::new(format!("0;1;2;3;4;5;6;7\n{text}")), &options);
    assert!(labelled.unwrap_err().to_string().contains("numbered"));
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
