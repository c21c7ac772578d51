//! The program as its users meet it: a real server on a loopback port with a real database, and
//! the command line.

mod backend;
mod cli;
mod client;
mod connections;
mod guards;
mod inputs;
mod integration;
mod jobs;
mod limits;
mod queue;
mod spec;
mod stored;
