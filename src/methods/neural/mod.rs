//! Self-organising networks.

pub mod gas;
pub mod online_gas;
pub mod som;
