//! `scanloft check`, the health check of a container that has no other program.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, Ipv6Addr, TcpStream};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::settings::Settings;

const PATIENCE: Duration = Duration::from_secs(4);

pub fn check(settings: &Settings) -> Result<()> {
    let mut address = settings.address()?;
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    let ask = || {
        let mut stream = TcpStream::connect_timeout(&address, PATIENCE)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(b"GET /readyz HTTP/1.0\r\nHost: localhost\r\n\r\n")?;
        let status = BufReader::new(stream)
            .lines()
            .next()
            .transpose()?
            .unwrap_or_default();
        if status.split(' ').nth(1) == Some("200") {
            Ok(())
        } else {
            Err(std::io::Error::other(format!("not ready: {status:?}")))
        }
    };
    ask().map_err(|error| Error::from(error).within(&address.to_string()))
}
