//! Each limit refuses, and says its name.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::client::{Service, eventually, link, sheet, slow};

#[test]
fn timeouts_have_a_default_and_a_ceiling() {
    let service = Service::start(&[
        ("default_timeout_seconds", "0.001"),
        ("max_timeout_seconds", "100"),
    ]);

    let by_default = service.run(&sheet(150), slow());
    assert_eq!(by_default["error"]["code"], "timed_out");

    let at_ceiling = service.run(&sheet(20), json!({"timeout_seconds": 100}));
    assert_eq!(at_ceiling["status"], "succeeded");

    let refused = service.submit(&sheet(20), json!({"timeout_seconds": 101}));
    refused.problem_saying(422, "invalid_option", "max_timeout_seconds");
}

#[test]
fn options_have_a_size() {
    let service = Service::start(&[]);
    let long = "x".repeat(600_000);
    service
        .submit(&sheet(5), json!({"units": long, "fit": long}))
        .problem_saying(413, "too_large", "megabyte");

    let long_values = [("units", long.as_str()), ("fit", &long[..448_600])];
    let long_names = [(long.as_str(), "null"), (&long[..448_600], "")];
    for fields in [long_values, long_names] {
        service
            .post_form("/v1/jobs", &[("a.xyz", b"1 2 3")], &fields)
            .problem_saying(422, "invalid_option", "megabyte");
    }
}

#[test]
fn a_form_whose_boundary_never_comes_is_cut_off() {
    let headers = [("content-type", "multipart/form-data; boundary=edge")];
    let body = vec![b'1'; (4 << 20) + 1];
    Service::start(&[])
        .request("POST", "/v1/jobs", &headers, &body)
        .problem_saying(400, "bad_request", "boundary");
}

#[test]
fn the_inputs_of_a_job_are_limited_together() {
    let service = Service::start(&[("workers", "0"), ("max_points", "30")]);
    let job = service.submit(&sheet(5), json!({})).json(202);
    let input = json!({"id": job["inputs"][0]});

    let twice = json!({"inputs": [input, input]}).to_string();
    service
        .post("/v1/jobs", twice.as_bytes())
        .problem_saying(413, "too_large", "max_points");
    service
        .post_form("/v1/jobs", &[("a", &b"1 2 3"[..]); 201], &[])
        .problem_saying(413, "too_large", "200 inputs");
}

#[test]
fn a_full_queue_refuses_a_large_upload_before_it_is_sent() {
    let service = Service::start(&[("workers", "0"), ("max_queued", "1")]);
    service.submit(&sheet(5), json!({})).json(202);

    let head = b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99000000\r\n\r\n";
    let mut stream = TcpStream::connect(&service.address).unwrap();
    stream.write_all(head).unwrap();

    let mut status = [0; 12];
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 429");
}

#[test]
fn a_client_that_sends_everything_before_it_reads_still_gets_its_refusal() {
    Service::start(&[("max_upload_bytes", "1000")])
        .post("/v1/inputs", &vec![b'1'; 30 << 20])
        .problem_saying(413, "too_large", "max_upload_bytes");
}

#[test]
fn a_closed_event_stream_makes_room_for_another() {
    let service = Service::start(&[("workers", "0"), ("max_streams", "1")]);
    let job = service.submit(&sheet(5), json!({})).json(202);
    let path = link(&job, "events");

    let open = service.events(path, &[]);
    service
        .get(path)
        .problem_saying(429, "too_many_streams", "max_streams");

    drop(open);
    eventually(|| service.events(path, &[]).next().is_some());
}

#[test]
fn a_client_that_stalls_is_cut_off() {
    let service = Service::start(&[("client_timeout_seconds", "1")]);
    let answer_to = |sent: &str| {
        let mut stream = TcpStream::connect(&service.address).unwrap();
        stream.write_all(sent.as_bytes()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        answer
    };
    assert_eq!(answer_to("POST /v1/inputs HTTP/1.1\r\nHos"), "");

    let answer =
        answer_to("POST /v1/inputs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n1 2 3");
    assert!(answer.starts_with("HTTP/1.1 408"), "{answer}");
    assert!(answer.contains("client_timeout_seconds"), "{answer}");
}
