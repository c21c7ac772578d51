//! Noticing that millimetres, the default label, are the wrong one.

use crate::error::Warning;
use crate::geometry::input::Input;

/// Few scans are smaller than a millimetre, and many are smaller than a metre.
const SMALLEST: f64 = 1.0;

/// A warning for a job that gave no `units`, if its files or its `size` speak against millimetres.
pub fn doubt(inputs: &[Input], size: f64) -> Option<Warning> {
    let declared = inputs
        .iter()
        .map(|input| input.units)
        .find(|units| !units.is_empty());
    let why = match declared {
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
            let mut file = header.to_owned();
            for i in 0..25 {
                let x = f64::from(i % 5) * step;
                let y = f64::from(i / 5) * step;
                file += &format!("\n{x},{y},0");
            }
            let input = read(std::io::Cursor::new(file), &Default::default()).unwrap();
            let recipe = Recipe::new("surface", &options).unwrap();

            let warnings = reconstruct(&[input], &recipe, &()).unwrap().warnings;
            let warned = warnings
                .iter()
                .any(|warning| warning.code == "units_assumed");
            assert_eq!(warned, doubted, "{header} {step}");
        }
    }
}
