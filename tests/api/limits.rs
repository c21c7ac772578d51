//! Each limit refuses, and says its name.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::client::{Service, eventually, link, sheet, slow};

#[test]
fn timeouts_have_a_default_and_a_ceiling() {
    let service = Service::start(&[("default_timeout_seconds", "0.001"), ("max_timeout_seconds", "100")]);
    assert_eq!(service.ended(&service.submit(&sheet(150), slow()).json(202))["error"]["code"], "timed_out");
    assert_eq!(service.ended(&service.submit(&sheet(20), json!({"timeout_seconds": 100})).json(202))["status"], "succeeded");
    let refused = service.submit(&sheet(20), json!({"timeout_seconds": 101}));
    assert!(refused.problem(422, "invalid_option").contains("max_timeout_seconds"));
}

#[test]
fn options_have_a_size() {
    let (service, long) = (Service::start(&[]), "x".repeat(600_000));
    assert!(service.submit(&sheet(5), json!({"units": long, "fit": long})).problem(413, "too_large").contains("megabyte"));
    let form = service.post_form("/v1/jobs", &[("a.xyz", b"1 2 3")], &[("units", &long), ("fit", &long[..448_600])]);
    assert!(form.problem(422, "invalid_option").contains("megabyte"));
}

#[test]
fn a_closed_event_stream_makes_room_for_another() {
    let service = Service::start(&[("workers", "0"), ("max_streams", "1")]);
    let job = service.submit(&sheet(5), json!({})).json(202);
    let open = service.events(link(&job, "events"), &[]);
    assert!(service.get(link(&job, "events")).problem(429, "too_many_streams").contains("max_streams"));
    drop(open);
    eventually(|| service.events(link(&job, "events"), &[]).next().is_some());
}

#[test]
fn a_client_that_stalls_is_cut_off() {
    let service = Service::start(&[("client_timeout_seconds", "1")]);
    let answer_to = |sent: &str| {
        let (mut stream, mut answer) = (TcpStream::connect(&service.address).unwrap(), String::new());
        stream.write_all(sent.as_bytes()).unwrap();
        stream.read_to_string(&mut answer).unwrap();
        answer
    };
    assert_eq!(answer_to("POST /v1/inputs HTTP/1.1\r\nHos"), "");
    let answer = answer_to("POST /v1/inputs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n1 2 3");
    assert!(answer.starts_with("HTTP/1.1 408") && answer.contains("client_timeout_seconds"), "{answer}");
}
