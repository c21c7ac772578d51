//! Data folders that released versions wrote. `tests/stored/write.py` says what each holds.

use std::path::Path;

use serde_json::{Map, Value, json};

use crate::backend::Backend;
use crate::client::{Service, link};

const KEY: &str = "the-key-of-the-stored-folders";

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// An answer may gain fields, and may lose or change none.
fn keeps(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => then
            .iter()
            .all(|(key, then)| now.get(key).is_some_and(|now| keeps(now, then))),
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| keeps(now, then))
        }
        _ => now == then,
    }
}

fn opens_whole(version: &str) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/stored")
        .join(version);
    let backend = Backend::on_disk();
    copy(&folder.join("data"), backend.data.path());
    let mut service = Service::start_on(backend, &[("api_keys", KEY)]);
    service.key = Some(KEY);

    let answers = std::fs::read(folder.join("answers.json")).unwrap();
    let answers: Map<String, Value> = serde_json::from_slice(&answers).unwrap();
    for (path, then) in &answers {
        assert!(keeps(&service.get(path).json(200), then), "{path}");
    }

    let listed = service.get("/v1/jobs").json(200);
    let jobs: Vec<Value> = listed["items"]
        .as_array()
        .unwrap()
        .iter()
        .rev()
        .map(|job| service.ended(job))
        .collect();
    let statuses: Vec<&Value> = jobs.iter().map(|job| &job["status"]).collect();
    assert_eq!(
        statuses,
        ["succeeded", "succeeded", "failed", "canceled", "succeeded"],
        "the last was left waiting"
    );

    let order = json!({
        "inputs": [{"id": jobs[0]["inputs"][0]}],
        "options": {"control_points": [4, 4]},
    });
    let headers = [("idempotency-key", "once")];
    let again = service.request("POST", "/v1/jobs", &headers, order.to_string().as_bytes());
    assert_eq!(again.json(202)["id"], jobs[0]["id"]);

    // The tokens in old links still read their jobs.
    service.key = None;
    let events = service.events(link(&jobs[0], "events"), &[]);
    assert_eq!(events.last().unwrap().name, "done");
    let step = service.get(&format!("{}&format=step", link(&jobs[0], "result")));
    assert!(step.body.starts_with(b"ISO-10303-21;"));
}

#[test]
fn a_folder_of_version_1_opens_whole() {
    opens_whole("v1");
}

#[test]
fn a_folder_of_version_2_opens_whole() {
    opens_whole("v2");
}
