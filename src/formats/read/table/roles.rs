//! What the numbers of a row stand for, in each kind of input.

use crate::geometry::input::Kind;

/// One number of a row, and the names that a header may give it, the surest first.
pub struct Role {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
}

/// The coordinates of a point's normal.
pub const NORMAL: [Role; 3] = [
    Role {
        name: "nx",
        aliases: &["nx", "normalx", "xnormal"],
    },
    Role {
        name: "ny",
        aliases: &["ny", "normaly", "ynormal"],
    },
    Role {
        name: "nz",
        aliases: &["nz", "normalz", "znormal"],
    },
];

pub fn roles(kind: Kind) -> &'static [Role] {
    match kind {
        Kind::Cloud => &[
            Role {
                name: "x",
                aliases: &["x", "easting", "east", "rechtswert", "ost", "e"],
            },
            Role {
                name: "y",
                aliases: &["y", "northing", "north", "hochwert", "nord", "n"],
            },
            Role {
                name: "z",
                aliases: &[
                    "z",
                    "elevation",
                    "elev",
                    "height",
                    "höhe",
                    "hoehe",
                    "altitude",
                    "alt",
                    "level",
                    "rl",
                    "h",
                ],
            },
        ],
        Kind::Rulings => &[
            Role {
                name: "x1",
                aliases: &["x1", "xa", "ax", "startx", "xstart", "fromx", "p1x"],
            },
            Role {
                name: "y1",
                aliases: &["y1", "ya", "ay", "starty", "ystart", "fromy", "p1y"],
            },
            Role {
                name: "z1",
                aliases: &["z1", "za", "az", "startz", "zstart", "fromz", "p1z"],
            },
            Role {
                name: "x2",
                aliases: &["x2", "xb", "bx", "endx", "xend", "tox", "p2x"],
            },
            Role {
                name: "y2",
                aliases: &["y2", "yb", "by", "endy", "yend", "toy", "p2y"],
            },
            Role {
                name: "z2",
                aliases: &["z2", "zb", "bz", "endz", "zend", "toz", "p2z"],
            },
        ],
        Kind::Planes => &[
            Role {
                name: "a",
                aliases: &["a", "nx", "normalx"],
            },
            Role {
                name: "b",
                aliases: &["b", "ny", "normaly"],
            },
            Role {
                name: "c",
                aliases: &["c", "nz", "normalz"],
            },
            Role {
                name: "d",
                aliases: &["d"],
            },
        ],
    }
}
