//! The classes that LiDAR files give their points (ASPRS LAS 1.4, table 17).

use crate::geometry::input::Class;

const GROUND: u8 = 2;
const VEGETATION: [u8; 3] = [3, 4, 5];
const NOISE: [u8; 2] = [7, 18];

/// A class matters if it has this share of the points.
const NOTICEABLE: f64 = 0.01;

/// Whether a point is kept. By default all are but noise, and a withheld one never is.
pub fn is_kept(class: Class, wanted: Option<&[u8]>) -> bool {
    let is_wanted = match wanted {
        Some(wanted) => wanted.contains(&class.number),
        None => !NOISE.contains(&class.number),
    };
    is_wanted && !class.is_withheld
}

/// How many points each class has, withheld ones aside.
pub struct Census([usize; 256]);

impl Census {
    pub fn of(classes: impl Iterator<Item = Class>) -> Self {
        let mut counts = [0; 256];
        for class in classes.filter(|class| !class.is_withheld) {
            counts[usize::from(class.number)] += 1;
        }
        Self(counts)
    }

    fn count(&self, numbers: &[u8]) -> f64 {
        let counts = numbers.iter().map(|&number| self.0[usize::from(number)]);
        counts.sum::<usize>() as f64
    }

    /// Whether there is vegetation, or ground with something else.
    pub fn is_mixed(&self) -> bool {
        let total = self.0.iter().sum::<usize>() as f64 - self.count(&NOISE);
        let least = NOTICEABLE * total;
        let ground = self.count(&[GROUND]);
        self.count(&VEGETATION) > least || (ground > least && total - ground > least)
    }
}

impl std::fmt::Display for Census {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let present = self.0.iter().enumerate().filter(|(_, count)| **count > 0);
        let entries: Vec<String> = present
            .map(|(number, count)| format!("{count} points of class {number}"))
            .collect();
        out.write_str(&entries.join(", "))
    }
}
