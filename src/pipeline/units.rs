//! Noticing that millimetres, the default label, are the wrong one.

use crate::error::Warning;
use crate::geometry::input::Input;

/// Few scans are smaller than a millimetre, and many are smaller than a metre.
const SMALLEST: f64 = 1.0;

/// A warning for a job that gave no `units`, if its files or its `size` speak against millimetres.
pub fn doubt(inputs: &[Input], size: f64) -> Option<Warning> {
    let why = match inputs
        .iter()
        .map(|input| input.units)
        .find(|units| !units.is_empty())
    {
        Some(["mm"]) => return None,
        Some(units) => format!("the file is in {}", units.join(" or ")),
        None if size < SMALLEST => "it is then under a millimetre across".into(),
        None => return None,
    };
    Some(Warning::new(
        "units_assumed",
        format!("the result is labelled as millimetres, but {why}; set units"),
    ))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::{Recipe, read, reconstruct};

    #[test]
    fn a_header_or_a_tiny_size_casts_doubt_unless_the_units_are_given() {
        for (header, step, options, doubted) in [
            ("x,y,z", 10.0, json!({}), false),
            ("x,y,z", 0.01, json!({}), true),
            ("X (m),Y (metres),Z (m)", 10.0, json!({}), true),
            ("x_mm,y_mm,z_mm", 0.01, json!({}), false),
            ("X (m),Y (m),Z (m)", 0.01, json!({"units": "mm"}), false),
        ] {
            let rows = (0..25).map(|i| {
                format!(
                    "\n{},{},0",
                    f64::from(i % 5) * step,
                    f64::from(i / 5) * step
                )
            });
            let input = read(
                std::io::Cursor::new(header.to_owned() + &rows.collect::<String>()),
                &Default::default(),
            )
            .unwrap();
            let result =
                reconstruct(&[input], &Recipe::new("surface", &options).unwrap(), &()).unwrap();
            assert_eq!(
                result
                    .warnings
                    .iter()
                    .any(|warning| warning.code == "units_assumed"),
                doubted,
                "{header} {step}"
            );
        }
    }
}
