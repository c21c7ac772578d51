//! Clients that are slow, send much, or hang up.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use crate::client::{Service, eventually, link, sheet, slow};

fn connect(service: &Service, head: &str) -> TcpStream {
    let mut line = TcpStream::connect(&service.address).unwrap();
    write!(line, "{head}\r\nhost: localhost\r\n\r\n").unwrap();
    line
}

fn status(line: &mut TcpStream) -> String {
    let mut start = [0; 12];
    line.read_exact(&mut start).unwrap();
    String::from_utf8_lossy(&start[9..]).into()
}

#[test]
fn a_form_of_many_small_files_is_taken() {
    let service = Service::start(&[("workers", "0")]);
    let rows = "1.25 2.5 3.75\n".repeat(3500);
    let files = [("view.xyz", rows.as_bytes()); 200];
    let job = service.post_form("/v1/jobs", &files, &[]).json(202);
    assert_eq!(job["inputs"].as_array().unwrap().len(), 200);
}

#[test]
fn hanging_up_cancels_even_if_the_end_of_the_form_came_late() {
    let service = Service::start(&[("workers", "0")]);
    let head = "POST /v1/reconstruct HTTP/1.1\r\ntransfer-encoding: chunked\r\n\
                content-type: multipart/form-data; boundary=edge";
    let form = format!(
        "--edge\r\ncontent-disposition: form-data; name=file; filename=a\r\n\r\n{}\r\n--edge--\r\n",
        sheet(5)
    );
    let mut line = connect(&service, head);
    write!(line, "{:x}\r\n{form}\r\n", form.len()).unwrap();
    std::thread::sleep(Duration::from_millis(500));
    write!(line, "0\r\n\r\n").unwrap();

    let has = |status: &str| service.get("/v1/jobs").json(200)["items"][0]["status"] == status;
    eventually(|| has("queued"));
    drop(line);
    eventually(|| has("canceled"));
}

#[test]
fn an_upload_gets_the_grace_period_too() {
    let mut service = Service::start(&[("grace_seconds", "600")]);
    let mut line = connect(&service, "POST /v1/inputs HTTP/1.1\r\ncontent-length: 12");
    writeln!(line, "1 2 3").unwrap();
    // By this answer, the earlier connection has been accepted.
    assert_eq!(service.get("/readyz").status, 200);

    std::thread::scope(|scope| {
        scope.spawn(|| service.terminate());
        std::thread::sleep(Duration::from_secs(5));
        writeln!(line, "4 5 6").unwrap();
        assert_eq!(status(&mut line), "201");
    });
}

#[test]
fn a_question_about_no_job_is_refused_before_it_is_read() {
    let service = Service::start(&[]);
    let job = uuid::Uuid::now_v7();
    let head = format!("POST /v1/jobs/{job}/evaluate HTTP/1.1\r\ncontent-length: 90000000");
    assert_eq!(status(&mut connect(&service, &head)), "404");
}

#[test]
fn a_page_of_large_jobs_ends_early_and_none_is_missed() {
    let service = Service::start(&[("workers", "0")]);
    let padded = json!({"tolerance": format!("1.{}%", "0".repeat(900_000))});
    for _ in 0..7 {
        service.submit(&sheet(3), padded.clone()).json(202);
    }

    let mut counts = Vec::new();
    let mut path = Some("/v1/jobs".to_owned());
    while let Some(own) = path {
        let page = service.get(&own).json(200);
        counts.push(page["items"].as_array().unwrap().len());
        path = page["next"]
            .as_str()
            .map(|next| format!("/v1/jobs?cursor={next}"));
    }
    assert_eq!(counts, [3, 3, 1]);
}

#[test]
fn readers_that_stall_hold_no_reservation_and_get_their_answers_later() {
    let service = Service::start(&[("max_memory_bytes", "8000000")]);
    let job = service.run(&sheet(150), slow());
    let path = format!("{}?format=step", link(&job, "result"));
    let head = format!("GET {path} HTTP/1.1\r\nconnection: close");
    let mut stalled = [0; 3].map(|_| connect(&service, &head));
    for line in &mut stalled {
        assert_eq!(status(line), "200");
    }

    let whole = service.get(&path).body;
    for mut line in stalled {
        let mut rest = Vec::new();
        line.read_to_end(&mut rest).unwrap();
        assert!(rest.ends_with(&whole));
    }
}

#[test]
fn a_refusal_says_that_the_connection_ends_only_if_it_left_the_body_unread() {
    let service = Service::start(&[("workers", "0")]);
    let as_json = [("content-type", "application/json")];
    let ending = |method: &str, path: &str| {
        let answer = service.request(method, path, &as_json, b"{}");
        assert!(answer.status >= 400);
        answer.headers.contains_key("connection")
    };
    assert!(ending("POST", "/v1/nowhere"));
    assert!(ending("PUT", "/v1/jobs"));
    assert!(!ending("POST", "/v1/jobs"));
}
