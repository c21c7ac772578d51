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
    assert_eq!(
        service.ended(&service.submit(&sheet(150), slow()).json(202))["error"]["code"],
        "timed_out"
    );
    assert_eq!(
        service.ended(
            &service
                .submit(&sheet(20), json!({"timeout_seconds": 100}))
                .json(202)
        )["status"],
        "succeeded"
    );
    let refused = service.submit(&sheet(20), json!({"timeout_seconds": 101}));
    assert!(
        refused
            .problem(422, "invalid_option")
            .contains("max_timeout_seconds")
    );
}

#[test]
fn options_have_a_size() {
    let (service, long) = (Service::start(&[]), "x".repeat(600_000));
    assert!(
        service
            .submit(&sheet(5), json!({"units": long, "fit": long}))
            .problem(413, "too_large")
            .contains("megabyte")
    );
    let form = service.post_form(
        "/v1/jobs",
        &[("a.xyz", b"1 2 3")],
        &[("units", &long), ("fit", &long[..448_600])],
    );
    assert!(form.problem(422, "invalid_option").contains("megabyte"));
    let form = service.post_form(
        "/v1/jobs",
        &[("a.xyz", b"1 2 3")],
        &[(&long, "null"), (&long[..448_600], "")],
    );
    assert!(form.problem(422, "invalid_option").contains("megabyte"));
}

#[test]
fn a_form_whose_boundary_never_comes_is_cut_off() {
    let headers = [("content-type", "multipart/form-data; boundary=edge")];
    let answer =
        Service::start(&[]).request("POST", "/v1/jobs", &headers, &vec![b'1'; (4 << 20) + 1]);
    assert!(answer.problem(400, "bad_request").contains("boundary"));
}

#[test]
fn the_inputs_of_a_job_are_limited_together() {
    let service = Service::start(&[("workers", "0"), ("max_points", "30")]);
    let input = json!({"id": service.submit(&sheet(5), json!({})).json(202)["inputs"][0]});
    let twice = service.post(
        "/v1/jobs",
        json!({"inputs": [input, input]}).to_string().as_bytes(),
    );
    assert!(twice.problem(413, "too_large").contains("max_points"));
    assert!(
        service
            .post_form("/v1/jobs", &[("a", &b"1 2 3"[..]); 201], &[])
            .problem(413, "too_large")
            .contains("200 inputs")
    );
}

#[test]
fn a_full_queue_refuses_a_large_upload_before_it_is_sent() {
    let service = Service::start(&[("workers", "0"), ("max_queued", "1")]);
    service.submit(&sheet(5), json!({})).json(202);
    let (mut stream, mut status) = (TcpStream::connect(&service.address).unwrap(), [0; 12]);
    stream
        .write_all(b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99000000\r\n\r\n")
        .unwrap();
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 429");
}

#[test]
fn a_client_that_sends_everything_before_it_reads_still_gets_its_refusal() {
    let answer =
        Service::start(&[("max_upload_bytes", "1000")]).post("/v1/inputs", &vec![b'1'; 30 << 20]);
    assert!(
        answer
            .problem(413, "too_large")
            .contains("max_upload_bytes")
    );
}

#[test]
fn a_closed_event_stream_makes_room_for_another() {
    let service = Service::start(&[("workers", "0"), ("max_streams", "1")]);
    let job = service.submit(&sheet(5), json!({})).json(202);
    let open = service.events(link(&job, "events"), &[]);
    assert!(
        service
            .get(link(&job, "events"))
            .problem(429, "too_many_streams")
            .contains("max_streams")
    );
    drop(open);
    eventually(|| service.events(link(&job, "events"), &[]).next().is_some());
}

#[test]
fn a_client_that_stalls_is_cut_off() {
    let service = Service::start(&[("client_timeout_seconds", "1")]);
    let answer_to = |sent: &str| {
        let (mut stream, mut answer) =
            (TcpStream::connect(&service.address).unwrap(), String::new());
        stream.write_all(sent.as_bytes()).unwrap();
        stream.read_to_string(&mut answer).unwrap();
        answer
    };
    assert_eq!(answer_to("POST /v1/inputs HTTP/1.1\r\nHos"), "");
    let answer =
        answer_to("POST /v1/inputs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n1 2 3");
    assert!(
        answer.starts_with("HTTP/1.1 408") && answer.contains("client_timeout_seconds"),
        "{answer}"
    );
}
