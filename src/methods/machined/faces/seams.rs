//! Halving the faces that close on themselves, which CAD kernels do not take.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::paths::CLOSE;
use super::sheet::{Sheet, Turned};
use super::{Draft, Piece, Rim};
use crate::geometry::brep::Path;
use crate::geometry::polygon::{turn, widest_gap};
use crate::geometry::primitive::Form;
use crate::geometry::{Point, Uv};
use crate::numeric::roots::root_between;
use crate::numeric::statistics::cheapest;

/// A face closes on itself if it leaves less than this angle open, in radians.
const NARROWEST_OPENING: f64 = 0.2;

/// So many angles are tried for a cut, beside those of the seams that are there.
const ANGLES: usize = 90;

/// A vertex is on a cut within this, and well clear of it beyond that. As shares of the size.
const ON_THE_CUT: f64 = 1e-8;
const WELL_CLEAR: f64 = 0.01;

/// An edge crosses a cut steeply enough at this sine.
const STEEP: f64 = 0.7;

/// A cut that carries on a neighbour's seam is so many times better.
const LINED_UP: f64 = 3.0;

/// The two lines of a surface where one parameter has an angle or its opposite. The front half has
/// the angles between.
#[derive(Clone, Copy)]
struct Cut {
    turned: Turned,
    /// 0 for u, and 1 for v.
    parameter: usize,
    angle: f64,
}

/// A vertex at which the front half's outline turns onto a cut, or off it.
#[derive(Clone, Copy)]
struct Stop {
    vertex: usize,
    /// The other parameter.
    place: f64,
    is_start: bool,
}

impl Cut {
    fn direction(&self) -> Uv {
        Uv::new(self.angle.cos(), self.angle.sin())
    }

    /// The distance from it, positive in front.
    fn side(&self, point: &Point) -> f64 {
        self.direction()
            .perp(&self.turned.phase(self.parameter, point))
    }

    /// The parameters of a place along line 0 or 1.
    fn uv(&self, line: usize, place: f64) -> Uv {
        let mut uv = Uv::repeat(place);
        uv[self.parameter] = self.angle + PI * line as f64;
        uv
    }

    /// 1 if the front half has a line on its right as the other parameter rises, and −1 if on its
    /// left.
    fn way(&self, line: usize) -> f64 {
        let is_falling = (line == self.parameter) != self.turned.reversed;
        if is_falling { -1.0 } else { 1.0 }
    }

    /// Where a line ends in this direction, if it does.
    fn pole(&self, way: f64) -> Option<f64> {
        match self.turned.primitive.form {
            Form::Sphere { .. } => Some(way * FRAC_PI_2),
            Form::Cone { radius, half_angle } if way < 0.0 => Some(-radius / half_angle.tan()),
            _ => None,
        }
    }

    fn path(&self, line: usize, places: [f64; 2]) -> Path {
        self.turned
            .primitive
            .isoline(1 - self.parameter, places.map(|place| self.uv(line, place)))
    }
}

impl Draft {
    /// Gives a place where it fails.
    pub(super) fn cut_seams(&mut self) -> Result<(), Point> {
        let first_seam = self.vertices.len();
        for parameter in 0..2 {
            for piece in 0..self.pieces.len() {
                let Sheet::Exact(turned) = self.pieces[piece].sheet else {
                    continue;
                };
                let closes = match turned.primitive.form {
                    Form::Plane => false,
                    Form::Torus { .. } => true,
                    _ => parameter == 0,
                };
                if closes && !self.pieces[piece].witnesses.is_empty() {
                    self.open(piece, turned, parameter, first_seam)?;
                }
            }
        }
        Ok(())
    }

    /// Puts the jump of an angle where the piece is not, and cuts it if it is everywhere.
    fn open(
        &mut self,
        piece: usize,
        mut turned: Turned,
        parameter: usize,
        first_seam: usize,
    ) -> Result<(), Point> {
        let mut points = [self.outline(piece), self.pieces[piece].witnesses.clone()].concat();
        points.retain(|point| !turned.is_pole(point));
        let angle = |point: &Point| turn(&Uv::x(), &turned.phase(parameter, point));
        let opening = widest_gap(points.iter().map(angle).collect());
        if opening.width > NARROWEST_OPENING {
            turned.start_at(parameter, opening.middle, PI);
            self.pieces[piece].sheet = Sheet::Exact(turned);
            return Ok(());
        }

        let cut = self.best_cut(piece, turned, parameter, first_seam);
        let Piece { witnesses, .. } = self.pieces[piece].clone();
        let half = |middle: f64, is_front: bool| {
            let mut turned = turned;
            turned.start_at(parameter, cut.angle, middle);
            let own = witnesses
                .iter()
                .filter(|point| (cut.side(point) > 0.0) == is_front);
            Piece {
                sheet: Sheet::Exact(turned),
                witnesses: own.copied().collect(),
            }
        };
        let halves = [piece, self.pieces.len()];
        self.pieces[piece] = half(FRAC_PI_2, true);
        self.pieces.push(half(3.0 * FRAC_PI_2, false));

        let stops = self.part_rims(&cut, halves);
        let mut poles = BTreeMap::new();
        for (line, stops) in stops.into_iter().enumerate() {
            self.add_seams(&cut, line, stops, halves, &witnesses, &mut poles)?;
        }
        Ok(())
    }

    /// One that crosses few edges, steeply, and keeps clear of the vertices. Those from
    /// `first_seam` on were made by other cuts, and it may pass through them.
    fn best_cut(&self, piece: usize, turned: Turned, parameter: usize, first_seam: usize) -> Cut {
        let cut = |angle: f64| Cut {
            turned,
            parameter,
            angle,
        };
        let corners: Vec<usize> = self
            .rims_of(piece)
            .flat_map(|rim| rim.ends)
            .flatten()
            .collect();
        let lines: Vec<Vec<Point>> = self
            .rims_of(piece)
            .map(|rim| {
                self.stations(&rim.path)
                    .into_iter()
                    .map(|t| rim.path.at(t))
                    .collect()
            })
            .collect();

        let merit = |cut: &Cut| {
            let mut merit = 1.0;
            let mut clearance = WELL_CLEAR;
            for &corner in &corners {
                let distance = cut.side(&self.vertices[corner]).abs();
                if corner >= first_seam && distance < ON_THE_CUT {
                    merit = LINED_UP;
                } else {
                    clearance = clearance.min(distance);
                }
            }

            let mut steepness = STEEP;
            let mut crossings = 1.0_f64;
            for chord in lines.iter().flat_map(|line| line.windows(2)) {
                let [a, b] = [0, 1].map(|end| cut.side(&chord[end]));
                if a.min(b) < ON_THE_CUT && a.max(b) > -ON_THE_CUT {
                    steepness = steepness.min((a - b).abs() / (chord[1] - chord[0]).norm());
                    crossings += f64::from(a.abs().min(b.abs()) > ON_THE_CUT);
                }
            }
            merit * clearance * steepness / (crossings * crossings)
        };

        let seams = corners.iter().filter(|&&corner| corner >= first_seam);
        let lined_up =
            seams.map(|&corner| turn(&Uv::x(), &turned.phase(parameter, &self.vertices[corner])));
        let spread = (0..ANGLES).map(|k| PI * (k as f64 + 0.3) / ANGLES as f64);
        cheapest(lined_up.chain(spread).map(cut), |cut| -merit(cut)).unwrap_or(cut(0.0))
    }

    /// Splits the front half's edges at the cut, and gives those behind it to the back half. Gives
    /// the stops on each line.
    fn part_rims(&mut self, cut: &Cut, [front, back]: [usize; 2]) -> [Vec<Stop>; 2] {
        let mut arrivals: BTreeMap<usize, i32> = BTreeMap::new();
        for rim in std::mem::take(&mut self.rims) {
            let Some(hand) = rim.pieces.iter().position(|&piece| piece == front) else {
                self.rims.push(rim);
                continue;
            };
            for mut part in self.split(rim, cut) {
                let inside = [0.3, 0.5, 0.7].map(|t| cut.side(&part.path.at(t)));
                if inside.iter().sum::<f64>() < 0.0 {
                    part.pieces[hand] = back;
                } else if let Some(ends) = part.ends {
                    *arrivals.entry(ends[1 - hand]).or_default() += 1;
                    *arrivals.entry(ends[hand]).or_default() -= 1;
                }
                self.rims.push(part);
            }
        }

        let mut stops = [Vec::new(), Vec::new()];
        for (vertex, surplus) in arrivals.into_iter().filter(|&(_, surplus)| surplus != 0) {
            let point = &self.vertices[vertex];
            let line = cut.turned.phase(cut.parameter, point).dot(&cut.direction()) < 0.0;
            stops[usize::from(line)].push(Stop {
                vertex,
                place: cut.turned.uv(point)[1 - cut.parameter],
                is_start: surplus > 0,
            });
        }
        stops
    }

    /// The parts of an edge between the places where it passes through a cut.
    fn split(&mut self, rim: Rim, cut: &Cut) -> Vec<Rim> {
        let side = |t: f64| cut.side(&rim.path.at(t));
        let mut stations = self.stations(&rim.path);
        // An edge that ends on the cut does not cross it there.
        let is_inner = |t: f64| rim.ends.is_none() || (0.0 < t && t < 1.0);
        stations.retain(|&t| is_inner(t) || side(t).abs() > 100.0 * ON_THE_CUT);

        let round = |t: f64| side(if rim.ends.is_none() { t.fract() } else { t });
        let mut marks = Vec::new();
        for pair in stations.windows(2) {
            if let Some(t) = root_between(round, [pair[0], pair[1]]) {
                marks.push((t, self.add_vertex(rim.path.at(t))));
            }
        }
        let Some(&(first, vertex)) = marks.first() else {
            return vec![rim];
        };
        match rim.ends {
            Some([start, end]) => marks = [vec![(0.0, start)], marks, vec![(1.0, end)]].concat(),
            None => marks.push((first + 1.0, vertex)),
        }

        let part = |pair: &[(f64, usize)]| Rim {
            path: rim.path.part([pair[0].0, pair[1].0], CLOSE),
            ends: Some([pair[0].1, pair[1].1]),
            pieces: rim.pieces,
        };
        marks.windows(2).map(part).collect()
    }

    /// Along a line, in the way that has the front half on its left, starts and ends take turns.
    fn add_seams(
        &mut self,
        cut: &Cut,
        line: usize,
        mut stops: Vec<Stop>,
        pieces: [usize; 2],
        witnesses: &[Point],
        poles: &mut BTreeMap<bool, usize>,
    ) -> Result<(), Point> {
        let way = cut.way(line);
        let at = |place: f64| cut.turned.primitive.frame(&cut.uv(line, place)).point;
        let is_torus = matches!(cut.turned.primitive.form, Form::Torus { .. });
        stops.sort_by(|a, b| (way * a.place).total_cmp(&(way * b.place)));

        if stops.is_empty() {
            // The line is wholly on the piece or wholly off it.
            let nearest = |points: &[Point]| {
                points
                    .iter()
                    .map(|point| (point - at(0.0)).norm())
                    .fold(f64::INFINITY, f64::min)
            };
            let outline = pieces.map(|piece| self.outline(piece)).concat();
            if nearest(&outline) < nearest(witnesses) + self.spacing
                || !(is_torus || cut.pole(1.0).is_some())
            {
                return Ok(());
            }
            if is_torus {
                let path = cut.path(line, [0.0, way * TAU]);
                self.rims.push(Rim {
                    path,
                    ends: None,
                    pieces,
                });
                return Ok(());
            }
        }

        if is_torus && !stops[0].is_start {
            stops[0].place += way * TAU;
            stops.rotate_left(1);
        }
        let is_open = [
            stops.first().is_none_or(|stop| !stop.is_start),
            stops.last().is_none_or(|stop| stop.is_start),
        ];
        for is_start in [true, false]
            .into_iter()
            .filter(|&is_start| is_open[usize::from(!is_start)])
        {
            let towards = if is_start { -way } else { way };
            let place = cut
                .pole(towards)
                .ok_or_else(|| at(stops.first().map_or(0.0, |stop| stop.place)))?;
            let vertex = *poles
                .entry(towards > 0.0)
                .or_insert_with(|| self.add_vertex(at(place)));
            stops.insert(
                if is_start { 0 } else { stops.len() },
                Stop {
                    vertex,
                    place,
                    is_start,
                },
            );
        }

        for pair in stops.chunks(2) {
            let &[
                start @ Stop { is_start: true, .. },
                end @ Stop {
                    is_start: false, ..
                },
            ] = pair
            else {
                return Err(at(pair[0].place));
            };
            self.rims.push(Rim {
                path: cut.path(line, [start.place, end.place]),
                ends: Some([start.vertex, end.vertex]),
                pieces,
            });
        }
        Ok(())
    }
}

impl Turned {
    /// Makes a parameter run on from an `angle`, round a `middle` that is counted from there.
    fn start_at(&mut self, parameter: usize, angle: f64, middle: f64) {
        if parameter == 0 {
            self.primitive.axes.across = self.primitive.axes.radial(angle);
            self.middle.x = middle;
        } else {
            self.middle.y = (angle + middle).rem_euclid(TAU);
        }
    }
}
