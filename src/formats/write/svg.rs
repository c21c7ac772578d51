//! A flat pattern as SVG, at true size.

use super::Units;
use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::pattern::FlatPattern;

/// The outlines are in the group `cut`, and the bend lines in `bend`. Editors show each as a layer.
pub fn write(pattern: &FlatPattern, units: Units) -> Vec<u8> {
    let bounds = Bounds::of(pattern.outlines.iter().flatten().copied());
    let (stroke, page) = (
        bounds.diagonal() / 800.0,
        bounds.grown(Uv::repeat(bounds.diagonal() / 100.0)),
    );
    // SVG's y runs down the page, and the pattern must not be mirrored.
    let path = |corners: &[Uv]| {
        corners
            .iter()
            .map(|corner| format!("{},{}", corner.x - page.min.x, page.max.y - corner.y))
            .collect::<Vec<_>>()
            .join(" L")
    };
    let cut: String = pattern
        .outlines
        .iter()
        .map(|corners| format!("    <path d=\"M{} Z\"/>\n", path(corners)))
        .collect();
    let bend: String = pattern
        .bend_lines
        .iter()
        .map(|ends| format!("    <path d=\"M{}\"/>\n", path(ends)))
        .collect();
    let ([width, height], scale) = (page.extent().data.0[0], units.millimetres());
    let layer = |name: &str| {
        format!(
            "id=\"{name}\" inkscape:groupmode=\"layer\" inkscape:label=\"{name}\" fill=\"none\" stroke-width=\"{stroke}\""
        )
    };
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:inkscape=\"http://www.inkscape.org/namespaces/inkscape\" \
         width=\"{}mm\" height=\"{}mm\" viewBox=\"0 0 {width} {height}\">\n  <g {} stroke=\"#000\">\n{cut}  </g>\n  \
         <g {} stroke=\"#06c\" stroke-dasharray=\"{}\">\n{bend}  </g>\n</svg>\n",
        width * scale,
        height * scale,
        layer("cut"),
        layer("bend"),
        6.0 * stroke
    )
    .into_bytes()
}
