//! What a solid is made of: a closed mesh in the unit frame, without the litter round it.

use super::base::share_on;
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::mesh::ManifoldMesh;
use crate::geometry::plane::Plane;
use crate::methods::meshing::is_partly_inside_out;
use crate::methods::prepare::{Normalisation, Scan};
use crate::methods::shells::{self, Swept};
use crate::pipeline::Reconstruction;
use crate::pipeline::mesh::inside_out;
use crate::pipeline::report::Place;
use crate::progress::Progress;

/// If closing a scan makes up more than this share of it, it is a sheet. Half a ball has a third.
const MOST_MADE_UP: f64 = 0.42;

/// The warning that a separate piece is left out.
pub const SCRAPS: &str = "scraps_left_out";

pub struct Object {
    pub mesh: ManifoldMesh,
    pub points: Vec<Point>,
}

impl Object {
    /// From a scan's mesh, and those of its `points` that are to be fitted. The mesh's warnings then
    /// speak of what is left.
    pub fn of_scan(
        meshed: &mut Reconstruction,
        points: Vec<Point>,
        scan: &Scan,
        table: Option<Plane>,
        progress: &Progress,
    ) -> Result<Self> {
        let frame = &scan.normalisation;
        let mesh = in_frame(meshed, frame, table)?;
        let topology = meshed.report.topology.unwrap_or_default();
        let mut swept = None;
        if topology.components > 1 {
            swept = shells::swept(&mesh, &points, scan.noise.deviation, progress)?;
        }
        let Some(Swept { rest, litter }) = swept else {
            return topology
                .watertight
                .then_some(Self { mesh, points })
                .ok_or_else(not_closed);
        };
        if !rest.mesh.topology().watertight {
            return Err(not_closed());
        }

        let place = Place {
            point: frame.restore(&litter[0]),
            size: scan.size * frame.unit,
        };
        let message = format!(
            "the points near {place} are a loose scrap that encloses nothing, and were left out; \
             scraps like that: {}",
            litter.len()
        );
        let warnings = &mut meshed.warnings;
        warnings.push(Warning::new(SCRAPS, message).at(place.point));

        let turned = inside_out();
        warnings.retain(|warning| warning.code != turned.code);
        if is_partly_inside_out(&rest.mesh) {
            warnings.push(turned);
        }
        Ok(Self {
            mesh: rest.mesh,
            points: rest.points,
        })
    }
}

/// A result's mesh in `frame`, if it encloses a volume and is not mostly made up.
pub fn closed_mesh(meshed: &Reconstruction, frame: &Normalisation) -> Result<ManifoldMesh> {
    if meshed.report.volume.is_none() {
        return Err(not_closed());
    }
    in_frame(meshed, frame, None)
}

/// The same, whether it is closed or not. What lies on the `table`, in `frame`, is not made up.
fn in_frame(
    meshed: &Reconstruction,
    frame: &Normalisation,
    table: Option<Plane>,
) -> Result<ManifoldMesh> {
    let mut mesh = meshed
        .mesh
        .as_ref()
        .ok_or_else(not_closed)?
        .triangles
        .clone();
    for vertex in &mut mesh.vertices {
        *vertex = frame.apply(vertex);
    }

    let known = table.map_or(0.0, |table| share_on(&mesh, &table));
    if meshed.report.unsupported.unwrap_or(0.0) - known > MOST_MADE_UP {
        return Err(not_closed());
    }
    ManifoldMesh::new(mesh)
}

pub fn not_closed() -> Error {
    Error::Unsuitable(
        "the scan is an open sheet, or too little of an object to close it; use the pipeline surface \
         or merge for CAD faces, or scan the other sides too"
            .into(),
    )
}
