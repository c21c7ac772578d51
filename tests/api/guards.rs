//! Keys, tokens, other sites' pages, and what the service tells of itself.

use std::io::Read;

use serde_json::{Value, json};

use crate::client::{Service, eventually, link, program, sheet};

const KEYS: [&str; 2] = ["first-secret-key", "second-secret-key"];

fn keyed(more: &[(&str, &str)]) -> Service {
    let keys = KEYS.join(",");
    let mut settings = vec![("api_keys", keys.as_str())];
    settings.extend(more);

    let mut service = Service::start(&settings);
    service.key = Some(KEYS[0]);
    service
}

#[test]
fn no_route_opens_without_a_key_or_to_another_tenant() {
    let mut service = keyed(&[]);
    let job = service.run(&sheet(10), json!({}));
    let spec: Value = yaml_serde::from_slice(&service.get("/openapi.yaml").body).unwrap();

    let for_tus = [
        ("tus-resumable", "1.0.0"),
        ("upload-offset", "0"),
        ("x-http-method-override", "DELETE"),
        ("content-type", "application/offset+octet-stream"),
    ];
    for (route, methods) in spec["paths"].as_object().unwrap() {
        let id = if route.starts_with("/v1/inputs") {
            &job["inputs"][0]
        } else {
            &job["id"]
        };
        let path = route.replace("{id}", id.as_str().unwrap());
        for method in methods.as_object().unwrap().keys() {
            let method = method.to_uppercase();
            for key in [None, Some("wrong"), Some(KEYS[1])] {
                service.key = key;
                let answer = service.request(&method, &path, &for_tus, &[]);
                if ["/healthz", "/readyz"].contains(&route.as_str()) {
                    assert_eq!(answer.status, 200);
                } else if method == "OPTIONS" {
                    assert_eq!(answer.status, 204);
                } else if method == "HEAD" {
                    assert_eq!(answer.status, if key == Some(KEYS[1]) { 404 } else { 401 });
                } else if key != Some(KEYS[1]) {
                    answer.problem(401, "unauthorized");
                } else if route.contains("{id}") {
                    answer.problem(404, "not_found");
                }
            }
        }
    }

    for list in ["/v1/jobs", "/v1/jobs?status=succeeded", "/v1/inputs"] {
        assert_eq!(service.get(list).json(200)["items"], json!([]));
    }
    service
        .submit(&json!({"id": job["inputs"][0]}), json!({}))
        .problem(404, "not_found");

    service.key = Some(KEYS[0]);
    assert_eq!(service.ended(&job), job);
}

#[test]
fn a_token_reads_one_job_until_its_key_is_withdrawn_and_neither_is_logged() {
    let mut service = keyed(&[("log", "debug"), ("log_json", "true")]);
    let job = service.run(&sheet(10), json!({}));
    let other = service.run(&sheet(10), json!({}));
    let result = link(&job, "result");
    let (_, token) = result.split_once('?').unwrap();

    service.key = None;
    let last = service.events(link(&job, "events"), &[]).last().unwrap();
    assert_eq!(last.data, job);
    assert_eq!(service.get(&format!("{result}&format=step")).status, 200);

    let refused = [
        ("GET", link(&other, "self")),
        ("DELETE", link(&job, "self")),
        ("POST", link(&job, "cancel")),
        ("GET", "/v1/jobs"),
    ];
    for (method, path) in refused {
        service
            .request(method, &format!("{path}?{token}"), &[], &[])
            .problem(401, "unauthorized");
    }

    for line in service.log() {
        let entry: Value = serde_json::from_str(&line).unwrap();
        assert!(entry["level"].is_string());
        assert!(!line.contains("secret-key"), "{line}");
        assert!(!line.contains(&token["token=".len()..]), "{line}");
    }

    for (key, status) in KEYS.into_iter().zip([200, 401]) {
        service.crash_and_restart(&[("api_keys", key)]);
        assert_eq!(service.get(result).status, status);
    }
}

#[test]
fn with_no_keys_only_our_own_and_the_allowed_pages_get_in() {
    let service = Service::start(&[
        ("cors_origins", "https://app.example/"),
        ("allowed_hosts", "scans.example"),
    ]);
    let own = format!("http://{}", service.address);
    let body = json!({"inputs": [sheet(5)]}).to_string();

    let cases = [
        (&[("origin", "https://other.example")][..], 403),
        (&[("origin", "null")], 403),
        (
            &[
                ("origin", "http://127.0.0.1:1"),
                ("sec-fetch-site", "same-site"),
            ],
            403,
        ),
        (
            &[
                ("host", "rebound.example:8080"),
                ("sec-fetch-site", "same-origin"),
            ],
            403,
        ),
        (&[("host", "scans.example")], 202),
        (&[("host", "[::1]:8080")], 202),
        (&[("origin", &own)], 202),
        (&[("origin", "https://app.example")], 202),
    ];
    for (headers, status) in cases {
        let answer = service.request("POST", "/v1/jobs", headers, body.as_bytes());
        assert_eq!(answer.status, status, "{headers:?}");

        let listing = service.request("GET", "/v1/jobs", headers, &[]);
        assert_eq!(listing.status == 200, status == 202);

        let (_, sender) = headers[0];
        let may_read = answer.headers.contains_key("access-control-allow-origin");
        assert_eq!(may_read, sender == "https://app.example");
    }
}

#[test]
fn an_allowed_page_may_send_its_key_and_read_errors() {
    let mut service = keyed(&[("cors_origins", "https://app.example")]);
    service.key = None;
    let origin = ("origin", "https://app.example");
    let asked = [
        origin,
        ("access-control-request-method", "POST"),
        ("access-control-request-headers", "authorization"),
    ];
    let allowed = service.request("OPTIONS", "/v1/jobs", &asked, &[]);
    assert_eq!(allowed.status, 200);
    assert_eq!(
        allowed.header("access-control-allow-headers"),
        "authorization"
    );

    let refused = service.request("GET", "/v1/jobs", &[origin], &[]);
    assert_eq!(refused.header("access-control-allow-origin"), origin.1);
}

#[test]
fn settings_that_would_open_it_up_are_refused_at_start() {
    let data = tempfile::tempdir().unwrap();
    let cases = [
        ("SCANLOFT_LISTEN", "0.0.0.0:0", "SCANLOFT_ALLOW_ANONYMOUS"),
        ("SCANLOFT_CORS_ORIGINS", "*", "api_keys"),
        ("SCANLOFT_CORS_ORIGINS", "app.example", "not an origin"),
        ("SCANLOFT_RETENTION_DAYS", "-1", "retention_days"),
        (
            "SCANLOFT_STORAGE_URL",
            "s3://bucket",
            "s3_machine_credentials",
        ),
    ];
    for (name, value, named) in cases {
        let ended = program()
            .env_clear()
            .env("SCANLOFT_DATA_DIR", data.path())
            .env("SCANLOFT_LISTEN", "127.0.0.1:0")
            .env("AWS_ENDPOINT", "http://127.0.0.1:0")
            .env("AWS_METADATA_ENDPOINT", "http://127.0.0.1:0")
            .env(name, value)
            .output()
            .unwrap();

        let message = String::from_utf8_lossy(&ended.stderr);
        assert!(!ended.status.success(), "{name}: {ended:?}");
        assert!(message.contains(named), "{name}: {ended:?}");
    }
}

#[test]
fn results_are_compressed_and_events_are_not() {
    let service = Service::start(&[]);
    let job = service.run(&sheet(30), json!({}));
    let gzip = [("accept-encoding", "gzip")];
    let result = service.request("GET", link(&job, "result"), &gzip, &[]);
    let events = service.request("GET", link(&job, "events"), &gzip, &[]);

    let mut unpacked = Vec::new();
    flate2::read::GzDecoder::new(&result.body[..])
        .read_to_end(&mut unpacked)
        .unwrap();
    assert_eq!(unpacked, service.get(link(&job, "result")).body);
    assert!(!events.headers.contains_key("content-encoding"));
}

fn metric(service: &Service, name: &str) -> Option<f64> {
    let text = String::from_utf8(service.get("/metrics").body).unwrap();
    text.lines()
        .find_map(|line| line.strip_prefix(name)?.trim().parse().ok())
}

#[test]
fn metrics_count_requests_the_queue_and_stages() {
    let requests = r#"scanloft_requests_total{method="GET",route="/v1/jobs/{id}",status="200"}"#;
    let queued = r#"scanloft_jobs{status="queued"}"#;
    let queue_age = "scanloft_queue_age_seconds";
    let prepared = r#"scanloft_stage_seconds_count{pipeline="surface",stage="prepare"}"#;

    let mut service = Service::start(&[("workers", "0")]);
    let job = service.submit(&sheet(20), json!({})).json(202);
    service.get(link(&job, "self"));
    assert_eq!(metric(&service, requests), Some(1.0));
    assert_eq!(metric(&service, queued), Some(1.0));
    assert!(metric(&service, queue_age) > Some(0.0));

    service.crash_and_restart(&[]);
    eventually(|| metric(&service, prepared) == Some(1.0));
    assert_eq!(metric(&service, queue_age), Some(0.0));
}
