//! Where several views of one object lie: refining their poses, and finding them from nothing.

mod assembly;
mod contact;
mod features;
mod joint;
mod matching;
mod sketch;
#[cfg(test)]
mod tests;

pub use assembly::{Found, find};
pub use joint::register;
