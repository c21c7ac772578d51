//! What other services rely on: metadata, webhooks, resumable uploads and ranges.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ring::hmac;
use serde_json::{Value, json};

use crate::client::{Answer, Service, eventually, example, link, sheet};

const KEY: [u8; 24] = [7; 24];

struct Call {
    headers: Vec<(String, String)>,
    body: String,
}

impl Call {
    /// Takes the next call, and answers it with this status and these headers.
    fn take(listener: &TcpListener, answer: &str) -> Self {
        let mut stream = BufReader::new(listener.accept().unwrap().0);
        let lines = stream.by_ref().lines().map(Result::unwrap).skip(1);
        let pair = |line: String| {
            let (name, value) = line.split_once(": ")?;
            Some((name.to_owned(), value.to_owned()))
        };
        let mut call = Self {
            headers: lines.map_while(pair).collect(),
            body: String::new(),
        };
        let length = call.header("content-length").parse().unwrap();
        let mut body = stream.by_ref().take(length);
        body.read_to_string(&mut call.body).unwrap();
        let answer = format!("HTTP/1.1 {answer}\r\nconnection: close\r\ncontent-length: 0\r\n\r\n");
        stream.get_mut().write_all(answer.as_bytes()).unwrap();
        call
    }

    fn header(&self, name: &str) -> &str {
        &self.headers.iter().find(|(own, _)| own == name).unwrap().1
    }

    fn verified(&self) -> Value {
        let [id, time] = ["webhook-id", "webhook-timestamp"].map(|name| self.header(name));
        let signature = self.header("webhook-signature").strip_prefix("v1,");
        hmac::verify(
            &hmac::Key::new(hmac::HMAC_SHA256, &KEY),
            format!("{id}.{time}.{}", self.body).as_bytes(),
            &STANDARD.decode(signature.unwrap()).unwrap(),
        )
        .unwrap();
        serde_json::from_str(&self.body).unwrap()
    }
}

#[test]
fn a_webhook_follows_no_redirect_and_outlives_a_crash_and_its_job() {
    let [receiver, elsewhere] = [0; 2].map(|_| TcpListener::bind("127.0.0.1:0").unwrap());
    let [origin, other] =
        [&receiver, &elsewhere].map(|own| format!("http://{}", own.local_addr().unwrap()));
    let secret = format!("whsec_{}", STANDARD.encode(KEY));
    let settings = [
        ("webhook_origins", origin.as_str()),
        ("webhook_secret", &secret),
        ("workers", "0"),
    ];
    let mut service = Service::start(&settings);
    let submit = |url: &str| {
        let order = json!({"inputs": [sheet(5)], "webhook": url, "metadata": {"a": ["<é>\0"]}});
        service.post("/v1/jobs", order.to_string().as_bytes())
    };
    submit(&other).problem_saying(422, "invalid_option", "webhook_origins");
    let job = submit(&format!("{origin}/done?sesame")).json(202);
    assert_eq!(job["metadata"], json!({"a": ["<é>\0"]}));
    assert_eq!(service.delete(link(&job, "self")).status, 204);

    let first = Call::take(&receiver, &format!("307 Moved\r\nlocation: {other}"));
    eventually(|| service.log().concat().contains("a webhook was refused"));
    service.crash_and_restart(&settings);
    let second = Call::take(&receiver, "204 Fine");
    assert_eq!(first.header("webhook-id"), second.header("webhook-id"));
    let message = second.verified();
    assert_eq!(message["type"], "job.canceled");
    assert_eq!(message["data"]["metadata"], job["metadata"]);
    assert_eq!(message["data"]["links"], job["links"]);

    elsewhere.set_nonblocking(true).unwrap();
    assert!(elsewhere.accept().is_err());
    assert!(!service.log().concat().contains("sesame"));
}

#[test]
fn metadata_is_a_small_object_also_in_a_form() {
    let service = Service::start(&[("workers", "0")]);
    let file = [("a.csv", &example("probe.csv")[..])];
    let submit = |text: &str| service.post_form("/v1/jobs", &file, &[("metadata", text)]);
    assert_eq!(submit(r#"{"n": 1}"#).json(202)["metadata"], json!({"n": 1}));
    submit("[1]").problem_saying(422, "invalid_option", "object");
    submit(&json!({"n": "a".repeat(20_000)}).to_string()).problem(413, "too_large");
}

const TUS: (&str, &str) = ("tus-resumable", "1.0.0");
const PART: (&str, &str) = ("content-type", "application/offset+octet-stream");

fn begin(service: &Service, length: usize, metadata: &str) -> Answer {
    let length = length.to_string();
    let headers = [
        TUS,
        ("upload-length", &length),
        ("upload-metadata", metadata),
    ];
    service.request("POST", "/v1/uploads", &headers, &[])
}

fn send(service: &Service, path: &str, offset: usize, part: &[u8]) -> Answer {
    let offset = offset.to_string();
    service.request(
        "PATCH",
        path,
        &[TUS, PART, ("upload-offset", &offset)],
        part,
    )
}

#[test]
fn an_upload_goes_on_after_a_broken_connection_and_a_crash() {
    let settings = [("api_keys", "own,other")];
    let mut service = Service::start(&settings);
    service.key = Some("own");
    let file = example("probe.csv");
    let name = format!("filename {},is_final", STANDARD.encode("Maß.csv"));
    let path = begin(&service, file.len(), &name)
        .header("location")
        .to_owned();
    let offset = |service: &Service| {
        let answer = service.request("HEAD", &path, &[TUS], &[]);
        answer.header("upload-offset").parse::<usize>().unwrap()
    };

    let mut line = TcpStream::connect(&service.address).unwrap();
    let head = format!(
        "PATCH {path} HTTP/1.1\r\nhost: a\r\nauthorization: Bearer own\r\ntus-resumable: 1.0.0\r\n\
         content-type: {}\r\nupload-offset: 0\r\ncontent-length: 999\r\n\r\n",
        PART.1
    );
    line.write_all(&[head.as_bytes(), &file[..500]].concat())
        .unwrap();
    // A client that has gone before its request is looked at gets no part taken.
    std::thread::sleep(std::time::Duration::from_millis(500));
    drop(line);
    eventually(|| offset(&service) == 500);

    service.crash_and_restart(&settings);
    send(&service, &path, 0, &file).problem_saying(409, "wrong_offset", "500");
    send(&service, &path, 500, &file).problem(413, "too_large");
    service.key = Some("other");
    send(&service, &path, 500, &file[500..]).problem(404, "not_found");
    service.key = Some("own");
    assert_eq!(send(&service, &path, 500, &file[500..]).status, 204);
    assert_eq!(offset(&service), file.len());

    let input = service.get(&path.replace("uploads", "inputs")).json(200);
    let at_once = service.post("/v1/inputs", &file).json(201);
    assert_eq!(input["name"], "Maß.csv");
    assert_eq!(input["bounds"], at_once["bounds"]);
    assert_eq!(service.objects(), 2);
}

#[test]
fn an_upload_has_the_limits_and_the_errors_of_any_other() {
    let service = Service::start(&[("max_upload_bytes", "1000"), ("max_queued", "1")]);
    let offer = service.request("OPTIONS", "/v1/uploads", &[], &[]);
    assert_eq!(offer.header("tus-max-size"), "1000");
    service
        .post("/v1/uploads", &[])
        .problem(412, "wrong_version");
    begin(&service, 1001, "").problem_saying(413, "too_large", "max_upload_bytes");
    begin(&service, 9, "pitch LTE=").problem_saying(422, "invalid_option", "pitch");

    let path = begin(&service, 9, "").header("location").to_owned();
    begin(&service, 9, "").problem(429, "queue_full");
    assert_eq!(send(&service, &path, 0, b"1 2 ").status, 204);
    send(&service, &path, 4, b"three").problem_saying(422, "unreadable_input", "line 1");
    assert_eq!(service.request("HEAD", &path, &[TUS], &[]).status, 404);

    let path = begin(&service, 9, "").header("location").to_owned();
    assert_eq!(send(&service, &path, 0, b"1 2 ").status, 204);
    let deleting = [TUS, ("x-http-method-override", "DELETE")];
    assert_eq!(service.request("POST", &path, &deleting, &[]).status, 204);
    assert_eq!(service.objects(), 0);
}

#[test]
fn every_format_resumes_by_its_tag_also_after_a_restart() {
    let mut service = Service::start(&[]);
    let job = service.run(&sheet(20), json!({"control_points": [60, 60]}));
    let paths = ["json", "step", "iges", "stl"].map(|format| {
        let path = format!("{}?format={format}", link(&job, "result"));
        (service.get(&path), path)
    });
    service.crash_and_restart(&[]);

    for (whole, path) in paths {
        let tag = whole.header("etag");
        let length = whole.body.len();
        let get = |headers: &[(&str, &str)]| service.request("GET", &path, headers, &[]);
        for (range, expected) in [
            ("bytes=10-19", 10..20),
            ("bytes=-7", length - 7..length),
            ("bytes=5-99999999", 5..length),
        ] {
            let part = get(&[("range", range), ("if-range", tag)]);
            assert_eq!(part.status, 206, "{path}");
            assert_eq!(part.body, whole.body[expected]);
        }
        get(&[("range", "bytes=99999999-")]).problem(416, "out_of_range");
        assert_eq!(get(&[("if-none-match", tag)]).status, 304);

        let packed = get(&[("accept-encoding", "gzip")]);
        assert_eq!(packed.header("etag"), format!("W/{tag}"));
        for other in [packed.header("etag"), "\"other\""] {
            let answer = get(&[("range", "bytes=10-"), ("if-range", other)]);
            assert_eq!(answer.body, whole.body);
        }
    }
}
