//! The program as its users meet it: a real server on a loopback port with a real database, and the command line.

mod cli;
mod client;
mod inputs;
mod jobs;
mod spec;
