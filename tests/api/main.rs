//! The program as its users meet it: a real server on a loopback port with a real database, and
//! the command line.

mod backend;
mod cli;
mod client;
mod guards;
mod inputs;
mod jobs;
mod limits;
mod queue;
mod spec;
mod stored;
