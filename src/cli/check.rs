//! `scanloft check`, the health check of a container that has no other program.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::settings::Settings;

/// How long the server gets to take the connection, and then for each read of its answer.
const PATIENCE: Duration = Duration::from_secs(4);

pub fn check(settings: &Settings) -> Result<()> {
    let mut address = settings.address()?;
    if address.ip().is_unspecified() {
        let loopback = match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        };
        address.set_ip(loopback);
    }
    require_ready(address).map_err(|error| Error::from(error).within(&address.to_string()))
}

fn require_ready(address: SocketAddr) -> std::io::Result<()> {
    let mut stream = TcpStream::connect_timeout(&address, PATIENCE)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(b"GET /readyz HTTP/1.0\r\nHost: localhost\r\n\r\n")?;

    let status = match BufReader::new(stream).lines().next() {
        Some(line) => line?,
        None => String::new(),
    };
    if status.split(' ').nth(1) != Some("200") {
        return Err(std::io::Error::other(format!("not ready: {status:?}")));
    }
    Ok(())
}
