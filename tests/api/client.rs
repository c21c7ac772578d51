//! Starts the program and talks to it.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use ureq::http::{HeaderMap, Request};

use crate::backend::Backend;

pub fn program() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_scanloft"));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("SCANLOFT_")) {
        command.env_remove(name);
    }
    command
}

pub fn example(name: &str) -> Vec<u8> {
    std::fs::read(
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("examples")
            .join(name),
    )
    .unwrap()
}

/// A wavy sheet on a lattice, as an inline input.
pub fn sheet(side: usize) -> Value {
    let at = |i: usize| (i as f64) / side as f64;
    let points: Vec<_> = (0..side * side)
        .map(|i| [at(i % side), at(i / side), 0.1 * (4.0 * at(i % side)).sin()])
        .collect();
    json!({ "points": points })
}

pub struct Service {
    process: Child,
    pub address: String,
    pub backend: Backend,
    /// Sent with every request.
    pub key: Option<&'static str>,
    log: Arc<Mutex<Vec<String>>>,
}

pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Answer {
    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        assert_eq!(
            self.status,
            status,
            "{}",
            String::from_utf8_lossy(&self.body)
        );
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The detail of a problem with this status and code.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> String {
        let problem = self.json(status);
        assert_eq!(self.headers["content-type"], "application/problem+json");
        assert_eq!(
            (&problem["status"], &problem["code"]),
            (&json!(status), &json!(code))
        );
        problem["detail"].as_str().unwrap().into()
    }
}

fn launch(
    backend: &Backend,
    settings: &[(&str, &str)],
    kept: Arc<Mutex<Vec<String>>>,
) -> (Child, String) {
    let mut command = program();
    command
        .args(["serve", "--listen", "127.0.0.1:0", "--data-dir"])
        .arg(backend.data.path())
        .stderr(Stdio::piped());
    command.envs(backend.variables());
    command.envs(
        settings
            .iter()
            .map(|(name, value)| (format!("SCANLOFT_{}", name.to_uppercase()), value)),
    );
    let mut process = command.spawn().unwrap();
    let mut log = BufReader::new(process.stderr.take().unwrap())
        .lines()
        .map_while(Result::ok);
    let keep = move |line: &String| {
        eprintln!("{line}");
        kept.lock().unwrap().push(line.clone());
    };
    let announced = |line: String| {
        Some(
            line.split_once("http://")?
                .1
                .split([' ', '"'])
                .next()?
                .to_owned(),
        )
    };
    let address = log
        .by_ref()
        .inspect(&keep)
        .find_map(announced)
        .expect("the service did not start");
    std::thread::spawn(move || log.for_each(|line| keep(&line)));
    (process, address)
}

impl Service {
    pub fn start(settings: &[(&str, &str)]) -> Self {
        Self::start_on(Backend::fresh(), settings)
    }

    pub fn start_on(backend: Backend, settings: &[(&str, &str)]) -> Self {
        let log = Arc::default();
        let (process, address) = launch(&backend, settings, Arc::clone(&log));
        Self {
            process,
            address,
            backend,
            key: None,
            log,
        }
    }

    pub fn log(&self) -> Vec<String> {
        self.log.lock().unwrap().clone()
    }

    /// Sends SIGTERM, and waits for a clean exit.
    pub fn terminate(&mut self) {
        Command::new("sh")
            .args(["-c", "kill $0", &self.process.id().to_string()])
            .status()
            .unwrap();
        assert!(self.process.wait().unwrap().success());
    }

    /// Kills the process without warning, and starts another on the same data.
    pub fn crash_and_restart(&mut self, settings: &[(&str, &str)]) {
        self.kill();
        (self.process, self.address) = launch(&self.backend, settings, self.log.clone());
    }

    fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    fn open(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> ureq::http::Response<ureq::Body> {
        let agent: ureq::Agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .build()
            .into();
        let request = Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", self.address));
        let request = headers.iter().fold(request, |request, (name, value)| {
            request.header(*name, *value)
        });
        let request = self.key.iter().fold(request, |request, key| {
            request.header("authorization", format!("Bearer {key}"))
        });
        if body.is_empty() && method != "POST" {
            agent.run(request.body(()).unwrap())
        } else {
            agent.run(request.body(body).unwrap())
        }
        .unwrap()
    }

    pub fn request(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Answer {
        let (parts, received) = self.open(method, path, headers, body).into_parts();
        let mut body = Vec::new();
        received.into_reader().read_to_end(&mut body).unwrap();
        Answer {
            status: parts.status.as_u16(),
            headers: parts.headers,
            body,
        }
    }

    pub fn get(&self, path: &str) -> Answer {
        self.request("GET", path, &[], &[])
    }

    pub fn post(&self, path: &str, body: &[u8]) -> Answer {
        self.request("POST", path, &[], body)
    }

    pub fn post_form(
        &self,
        path: &str,
        files: &[(&str, &[u8])],
        fields: &[(&str, &str)],
    ) -> Answer {
        let part = |name: String, content: &[u8]| {
            [
                format!("--edge\r\nContent-Disposition: form-data; name={name}\r\n\r\n").as_bytes(),
                content,
                b"\r\n",
            ]
            .concat()
        };
        let files = files
            .iter()
            .map(|(name, content)| part(format!("\"file\"; filename=\"{name}\""), content));
        let fields = fields
            .iter()
            .map(|(name, value)| part(format!("\"{name}\""), value.as_bytes()));
        let body: Vec<u8> = files
            .chain(fields)
            .flatten()
            .chain(*b"--edge--\r\n")
            .collect();
        self.request(
            "POST",
            path,
            &[("content-type", "multipart/form-data; boundary=edge")],
            &body,
        )
    }

    pub fn submit(&self, input: &Value, options: Value) -> Answer {
        self.post(
            "/v1/jobs",
            json!({"inputs": [input], "options": options})
                .to_string()
                .as_bytes(),
        )
    }

    pub fn ended(&self, job: &Value) -> Value {
        self.request("GET", link(job, "self"), &[("prefer", "wait=120")], &[])
            .json(200)
    }

    /// Each event's id, name and data, as they come.
    pub fn events(
        &self,
        path: &str,
        headers: &[(&str, &str)],
    ) -> impl Iterator<Item = (Option<u64>, String, Value)> + use<> {
        let mut lines = BufReader::new(
            self.open("GET", path, headers, &[])
                .into_body()
                .into_reader(),
        )
        .lines()
        .map_while(Result::ok);
        std::iter::from_fn(move || {
            let block: Vec<String> = lines
                .by_ref()
                .skip_while(|line| line.is_empty() || line.starts_with(':'))
                .take_while(|line| !line.is_empty())
                .collect();
            let field = |name: &str| {
                block
                    .iter()
                    .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
            };
            Some((
                field("id").map(|id| id.parse().unwrap()),
                field("event")?.to_owned(),
                serde_json::from_str(field("data")?).unwrap(),
            ))
        })
    }

    /// Returns once the job has told of some progress.
    pub fn await_progress(&self, job: &Value) {
        assert!(
            self.events(link(job, "events"), &[])
                .any(|event| event.1 == "progress")
        );
    }

    pub fn objects(&self) -> usize {
        self.backend.objects()
    }
}

/// Options under which a job on `sheet(150)` takes seconds.
pub fn slow() -> Value {
    json!({"control_points": [200, 200]})
}

#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(
            start.elapsed() < Duration::from_secs(120),
            "it never came true"
        );
        std::thread::sleep(Duration::from_millis(50));
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.kill();
    }
}

pub fn link<'a>(job: &'a Value, name: &str) -> &'a str {
    job["links"][name].as_str().unwrap()
}
