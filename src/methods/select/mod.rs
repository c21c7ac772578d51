//! Which points of a scan are the object.

pub mod classes;
pub mod table;
