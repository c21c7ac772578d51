//! What a solid is made of: a closed mesh in the unit frame, without the litter round it.

use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::mesh::ManifoldMesh;
use crate::methods::prepare::{Normalisation, Scan};
use crate::methods::shells::{self, Swept};
use crate::pipeline::Reconstruction;
use crate::pipeline::report::Place;
use crate::progress::Progress;

/// If closing a scan makes up more than this share of it, it is a sheet. Half a ball has a third.
const MOST_MADE_UP: f64 = 0.42;

/// The warning that a separate piece is left out.
pub const SCRAPS: &str = "scraps_left_out";

pub struct Object {
    pub mesh: ManifoldMesh,
    pub points: Vec<Point>,
    /// Of the litter, if there was any.
    pub warning: Option<Warning>,
}

impl Object {
    /// From a scan's mesh, and those of its `points` that are to be fitted.
    pub fn of_scan(
        meshed: &Reconstruction,
        points: Vec<Point>,
        scan: &Scan,
        progress: &Progress,
    ) -> Result<Self> {
        let frame = &scan.normalisation;
        let mut object = Self {
            mesh: in_frame(meshed, frame)?,
            points,
            warning: None,
        };
        let topology = meshed.report.topology.unwrap_or_default();
        if topology.components > 1
            && let Some(Swept { rest, litter }) =
                shells::swept(&object.mesh, &object.points, scan.noise.deviation, progress)?
        {
            let place = Place {
                point: frame.restore(&litter[0]),
                size: scan.size * frame.unit,
            };
            let message = format!(
                "the points near {place} are a loose scrap that encloses nothing, and were left \
                 out; scraps like that: {}",
                litter.len()
            );
            object = Self {
                mesh: rest.mesh,
                points: rest.points,
                warning: Some(Warning::new(SCRAPS, message).at(place.point)),
            };
        }

        if !topology.watertight && !object.mesh.topology().watertight {
            return Err(not_closed());
        }
        Ok(object)
    }
}

/// A result's mesh in `frame`, if it encloses a volume and is not mostly made up.
pub fn closed_mesh(meshed: &Reconstruction, frame: &Normalisation) -> Result<ManifoldMesh> {
    if meshed.report.volume.is_none() {
        return Err(not_closed());
    }
    in_frame(meshed, frame)
}

/// The same, whether it is closed or not.
fn in_frame(meshed: &Reconstruction, frame: &Normalisation) -> Result<ManifoldMesh> {
    let is_seen = meshed.report.unsupported.unwrap_or(0.0) <= MOST_MADE_UP;
    let Some(mesh) = meshed.mesh.as_ref().filter(|_| is_seen) else {
        return Err(not_closed());
    };

    let mut mesh = mesh.triangles.clone();
    for vertex in &mut mesh.vertices {
        *vertex = frame.apply(vertex);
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
