//! A flat pattern as SVG, at true size.

use super::Units;
use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::pattern::FlatPattern;

/// So many strokes, and so many margins, make up the pattern's diagonal.
const STROKES_A_DIAGONAL: f64 = 800.0;
const MARGINS_A_DIAGONAL: f64 = 100.0;

/// The length of a bend line's dashes, in strokes.
const DASH: f64 = 6.0;

/// The outlines are in the group `cut`, and the bend lines in `bend`. Editors show each as a layer.
pub fn write(pattern: &FlatPattern, units: Units) -> Vec<u8> {
    let bounds = Bounds::of(pattern.outlines.iter().flatten().copied());
    let stroke = bounds.diagonal() / STROKES_A_DIAGONAL;
    let margin = bounds.diagonal() / MARGINS_A_DIAGONAL;
    let page = bounds.grown(Uv::repeat(margin));

    let cut: String = pattern
        .outlines
        .iter()
        .map(|corners| format!("    <path d=\"M{} Z\"/>\n", path(corners, &page)))
        .collect();
    let bend: String = pattern
        .bend_lines
        .iter()
        .map(|ends| format!("    <path d=\"M{}\"/>\n", path(ends, &page)))
        .collect();

    let width = page.extent().x;
    let height = page.extent().y;
    let width_mm = width * units.millimetres();
    let height_mm = height * units.millimetres();
    let cut_layer = layer("cut", stroke);
    let bend_layer = layer("bend", stroke);
    let dash = DASH * stroke;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" \
         xmlns:inkscape=\"http://www.inkscape.org/namespaces/inkscape\" \
         width=\"{width_mm}mm\" height=\"{height_mm}mm\" viewBox=\"0 0 {width} {height}\">\n  \
         <g {cut_layer} stroke=\"#000\">\n{cut}  </g>\n  \
         <g {bend_layer} stroke=\"#06c\" stroke-dasharray=\"{dash}\">\n{bend}  </g>\n\
         </svg>\n"
    )
    .into_bytes()
}

/// Corners on the page, with lines between them.
fn path(corners: &[Uv], page: &Bounds<2>) -> String {
    // SVG's y runs down the page, and the pattern must not be mirrored.
    let places: Vec<String> = corners
        .iter()
        .map(|corner| format!("{},{}", corner.x - page.min.x, page.max.y - corner.y))
        .collect();
    places.join(" L")
}

/// The attributes of a group that is a layer.
fn layer(name: &str, stroke: f64) -> String {
    format!(
        "id=\"{name}\" inkscape:groupmode=\"layer\" inkscape:label=\"{name}\" fill=\"none\" \
         stroke-width=\"{stroke}\""
    )
}
