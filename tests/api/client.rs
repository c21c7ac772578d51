//! Starts the program and talks to it.

use std::borrow::Cow;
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
    for (name, _) in std::env::vars() {
        if name.starts_with("SCANLOFT_") {
            command.env_remove(name);
        }
    }
    command
}

pub fn example(name: &str) -> Vec<u8> {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    std::fs::read(examples.join(name)).unwrap()
}

/// A wavy sheet on a lattice, as an inline input.
pub fn sheet(side: usize) -> Value {
    let mut points = Vec::new();
    for row in 0..side {
        for column in 0..side {
            let x = column as f64 / side as f64;
            let y = row as f64 / side as f64;
            points.push([x, y, 0.1 * (4.0 * x).sin()]);
        }
    }
    json!({ "points": points })
}

/// A level square lattice of unit spacing, from the given corner.
pub fn lattice([x, y, z]: [f64; 3], side: u32) -> Vec<[f64; 3]> {
    (0..side * side)
        .map(|k| [x + f64::from(k % side), y + f64::from(k / side), z])
        .collect()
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
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.body)
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text());
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The detail of a problem with this status and code.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> String {
        let problem = self.json(status);
        assert_eq!(self.headers["content-type"], "application/problem+json");
        assert_eq!(problem["status"], json!(status));
        assert_eq!(problem["code"], json!(code));
        problem["detail"].as_str().unwrap().into()
    }

    /// Asserts a problem with this status and code, whose detail holds `words`.
    #[track_caller]
    pub fn problem_saying(&self, status: u16, code: &str, words: &str) {
        let detail = self.problem(status, code);
        assert!(detail.contains(words), "{detail}");
    }
}

/// A server-sent event.
#[derive(Debug, PartialEq)]
pub struct Event {
    pub id: Option<u64>,
    pub name: String,
    pub data: Value,
}

impl Event {
    /// The next event of a stream, past blank lines and comments.
    fn read(lines: impl Iterator<Item = String>) -> Option<Self> {
        let block: Vec<String> = lines
            .skip_while(|line| line.is_empty() || line.starts_with(':'))
            .take_while(|line| !line.is_empty())
            .collect();
        let field = |name: &str| {
            block
                .iter()
                .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
        };
        Some(Self {
            id: field("id").map(|id| id.parse().unwrap()),
            name: field("event")?.to_owned(),
            data: serde_json::from_str(field("data")?).unwrap(),
        })
    }
}

/// Starts a server whose log goes to `kept`, and gives its process and its address.
fn launch(
    backend: &Backend,
    settings: &[(&str, &str)],
    kept: Arc<Mutex<Vec<String>>>,
) -> (Child, String) {
    let mut command = program();
    command
        .args(["serve", "--listen", "127.0.0.1:0", "--data-dir"])
        .arg(backend.data.path())
        .envs(backend.variables())
        .stderr(Stdio::piped());
    for (name, value) in settings {
        command.env(format!("SCANLOFT_{}", name.to_uppercase()), value);
    }
    let mut process = command.spawn().unwrap();

    let mut log = BufReader::new(process.stderr.take().unwrap())
        .lines()
        .map_while(Result::ok);
    let keep = move |line: &String| {
        eprintln!("{line}");
        kept.lock().unwrap().push(line.clone());
    };
    let address = log
        .by_ref()
        .inspect(&keep)
        .find_map(|line| announced_address(&line))
        .expect("the service did not start");

    std::thread::spawn(move || {
        for line in log {
            keep(&line);
        }
    });
    (process, address)
}

fn announced_address(line: &str) -> Option<String> {
    let (_, rest) = line.split_once("http://")?;
    let address = rest.split([' ', '"']).next()?;
    Some(address.to_owned())
}

/// One field of a form whose boundary is "edge".
fn form_part(name: &str, content: &[u8]) -> Vec<u8> {
    let head = format!("--edge\r\nContent-Disposition: form-data; name={name}\r\n\r\n");
    [head.as_bytes(), content, b"\r\n"].concat()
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

        let mut request = Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", self.address));
        for &(name, value) in headers {
            request = request.header(name, value);
        }
        if let Some(key) = self.key {
            request = request.header("authorization", format!("Bearer {key}"));
        }

        if body.is_empty() && method != "POST" {
            agent.run(request.body(()).unwrap()).unwrap()
        } else {
            agent.run(request.body(body).unwrap()).unwrap()
        }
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

    pub fn delete(&self, path: &str) -> Answer {
        self.request("DELETE", path, &[], &[])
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
        let mut body = Vec::new();
        for (name, content) in files {
            body.extend(form_part(
                &format!("\"file\"; filename=\"{name}\""),
                content,
            ));
        }
        for (name, value) in fields {
            body.extend(form_part(&format!("\"{name}\""), value.as_bytes()));
        }
        body.extend(b"--edge--\r\n");

        let headers = [("content-type", "multipart/form-data; boundary=edge")];
        self.request("POST", path, &headers, &body)
    }

    pub fn submit(&self, input: &Value, options: Value) -> Answer {
        let body = json!({"inputs": [input], "options": options}).to_string();
        self.post("/v1/jobs", body.as_bytes())
    }

    pub fn ended(&self, job: &Value) -> Value {
        self.request("GET", link(job, "self"), &[("prefer", "wait=120")], &[])
            .json(200)
    }

    /// Submits a job, and gives it once it has ended.
    #[track_caller]
    pub fn run(&self, input: &Value, options: Value) -> Value {
        let job = self.submit(input, options).json(202);
        self.ended(&job)
    }

    /// The events, as they come.
    pub fn events(
        &self,
        path: &str,
        headers: &[(&str, &str)],
    ) -> impl Iterator<Item = Event> + use<> {
        let body = self.open("GET", path, headers, &[]).into_body();
        let mut lines = BufReader::new(body.into_reader())
            .lines()
            .map_while(Result::ok);
        std::iter::from_fn(move || Event::read(&mut lines))
    }

    /// Returns once the job has told of some progress.
    pub fn await_progress(&self, job: &Value) {
        let mut events = self.events(link(job, "events"), &[]);
        assert!(events.any(|event| event.name == "progress"));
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

/// The path of a job's first input.
pub fn input_path(job: &Value) -> String {
    format!("/v1/inputs/{}", job["inputs"][0].as_str().unwrap())
}
