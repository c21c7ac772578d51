use std::net::TcpListener;
use std::process::Stdio;

use serde_json::Value;

use crate::client::{Service, example, program};

#[test]
fn the_command_line_gives_the_services_bits_on_any_number_of_threads() {
    let served = Service::start(&[])
        .post_form("/v1/reconstruct", &[("a", &example("panel.ply"))], &[])
        .json(200);

    let folder = tempfile::tempdir().unwrap();
    for threads in ["1", "3"] {
        let out = folder.path().join("out.json");
        let output = program()
            .args(["run", "examples/panel.ply", "--threads", threads, "-o"])
            .arg(&out)
            .output()
            .unwrap();
        assert!(output.status.success());

        let written: Value = serde_json::from_slice(&std::fs::read(out).unwrap()).unwrap();
        assert_eq!(written["patches"], served["patches"]);
    }
}

#[test]
fn check_says_whether_a_server_is_ready() {
    let service = Service::start(&[]);
    let status = program()
        .args(["check", "--listen", &service.address])
        .status()
        .unwrap();
    assert!(status.success());

    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut check = program()
        .args(["check", "--listen", &mute.local_addr().unwrap().to_string()])
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    drop(mute.accept());
    assert_eq!(check.wait().unwrap().code(), Some(1));
}

#[test]
fn a_wrong_call_exits_with_2_and_a_failure_with_1_and_neither_writes() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("line.xyz"), "0 0 0\n1 1 1\n2 2 2\n").unwrap();

    let cases = [
        ("run line.xyz -o out.step", 1, "collinear"),
        ("run absent.xyz -o out.step", 1, "absent.xyz"),
        ("run line.xyz -o out.doc", 2, "unknown format"),
        ("run line.xyz -O degree=9 -o out.step", 2, "degree"),
        (
            "run line.xyz -p mesh -o out.stl -o out.step",
            2,
            "cannot be written as step",
        ),
        ("run line.xyz -p surface -o out.dxf", 2, "developable"),
        ("run line.xyz --tolerance 1 -o out.step", 2, "-O tolerance="),
        ("line.xyz -o out.step", 2, "scanloft run"),
        ("run line.xyz", 2, "--output"),
    ];
    for (call, code, expected) in cases {
        let output = program()
            .current_dir(&folder)
            .args(call.split(' '))
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(code), "{call}");
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(message.contains(expected), "{call}");
    }
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
}
