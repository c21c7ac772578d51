//! Self-organising networks.

pub mod gas;
pub mod grid;
pub mod net;
pub mod online_gas;
mod ranking;
pub mod som;
