use std::io::Write;
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::client::{Service, example, lattice, link, sheet, slow};

#[test]
fn one_call_turns_a_scan_into_a_step_file() {
    let service = Service::start(&[]);
    let answer = service.post_form(
        "/v1/reconstruct?format=step",
        &[("panel.ply", &example("panel.ply"))],
        &[("tolerance", "0.1")],
    );
    assert_eq!(answer.headers["content-type"], "model/step");
    let holes = answer.text().matches("=FACE_BOUND").count();
    assert_eq!(holes, 2, "the panel has two holes");

    let path = answer.header("content-location").split('?').next().unwrap();
    let result = service.get(path).json(200);
    assert_eq!(result["pipeline"], "surface");
    assert_eq!(result["report"]["tolerance_met"], true);
}

#[test]
fn events_are_numbered_replayed_and_resumed() {
    let service = Service::start(&[]);
    let job = service.submit(&sheet(60), json!({})).json(202);
    let path = link(&job, "events");

    let live: Vec<_> = service.events(path, &[]).collect();
    let ids = live.iter().map(|event| event.id.unwrap());
    assert!(ids.eq(1..=live.len() as u64));
    let fractions = live
        .iter()
        .filter_map(|event| event.data["fraction"].as_f64());
    assert!(fractions.is_sorted());

    let last = live.last().unwrap();
    assert_eq!(last.name, "done");
    assert_eq!(last.data, service.ended(&job));

    let resumed: Vec<_> = service.events(path, &[("last-event-id", "2")]).collect();
    assert_eq!(resumed, live[2..]);

    let last_id = live.len().to_string();
    let after_all = service.request("GET", path, &[("last-event-id", &last_id)], &[]);
    assert_eq!(after_all.status, 204);
}

#[test]
fn a_last_event_id_beyond_any_event_gets_none_and_the_stream_ends_with_the_job() {
    let service = Service::start(&[]);
    let job = service.submit(&sheet(60), json!({})).json(202);
    for id in [i64::MAX as u64, u64::MAX] {
        let id = id.to_string();
        let headers = [("last-event-id", id.as_str())];
        let answer = service.request("GET", link(&job, "events"), &headers, &[]);
        assert!([200, 204].contains(&answer.status));
        assert!(!answer.text().contains("data:"));
    }
    assert_eq!(service.ended(&job)["status"], "succeeded");
}

#[test]
fn a_failed_job_holds_the_problem_that_reconstruct_answers_with() {
    let service = Service::start(&[]);
    let line = json!({"points": [[0, 0, 0], [1, 1, 1], [2, 2, 2], [3, 3, 3]]});
    let body = json!({"inputs": [line]}).to_string();
    let headers = [("prefer", "wait=60")];
    let job = service
        .request("POST", "/v1/jobs", &headers, body.as_bytes())
        .json(200);

    let answer = service.post("/v1/reconstruct", body.as_bytes());
    answer.problem_saying(422, "unsuitable_input", "collinear");
    assert_eq!(job["error"], answer.json(422));
    service
        .get(link(&job, "result"))
        .problem(409, "not_finished");
}

#[test]
fn a_running_job_is_canceled_and_deleted() {
    let service = Service::start(&[("workers", "1")]);
    let job = service.submit(&sheet(150), slow()).json(202);
    service.await_progress(&job);
    for _ in 0..2 {
        let canceled = service.post(link(&job, "cancel"), b"").json(200);
        assert_eq!(canceled["status"], "canceled");
    }

    let next = service.run(&sheet(10), json!({}));
    assert_eq!(next["status"], "succeeded");

    assert_eq!(service.delete(link(&job, "self")).status, 204);
    service.get(link(&job, "events")).problem(404, "not_found");
}

#[test]
fn hanging_up_cancels_a_reconstruction() {
    let service = Service::start(&[("workers", "0")]);
    let body = json!({"inputs": [sheet(10)]}).to_string();
    let mut stream = TcpStream::connect(&service.address).unwrap();
    write!(
        stream,
        "POST /v1/reconstruct HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
    .unwrap();

    let mut job = Value::Null;
    while !job.is_object() {
        job = service.get("/v1/jobs").json(200)["items"][0].clone();
    }
    drop(stream);
    assert_eq!(service.ended(&job)["status"], "canceled");
}

#[test]
fn accepted_jobs_outlive_their_process() {
    let mut service = Service::start(&[("workers", "1")]);
    let running = service
        .submit(&sheet(150), json!({"control_points": [120, 120]}))
        .json(202);
    let queued = service.submit(&sheet(10), json!({})).json(202);
    service.await_progress(&running);

    service.crash_and_restart(&[]);
    for job in [running, queued] {
        assert_eq!(service.ended(&job)["status"], "succeeded");
        let events = service.events(link(&job, "events"), &[]);
        assert_eq!(events.filter(|event| event.name == "done").count(), 1);
    }
}

#[test]
fn a_full_queue_says_when_to_come_back() {
    let service = Service::start(&[("workers", "0"), ("max_queued", "1")]);
    service.submit(&sheet(5), json!({})).json(202);

    let refused = service.submit(&sheet(5), json!({}));
    refused.problem_saying(429, "queue_full", "max_queued");
    assert!(refused.headers.contains_key("retry-after"));
    assert_eq!(service.objects(), 1);
}

#[test]
fn previews_come_only_when_asked_for_and_are_not_replayed() {
    let service = Service::start(&[("workers", "1")]);
    let with_previews = |job: &Value| {
        let path = format!("{}?previews=true", link(job, "events"));
        service.events(&path, &[])
    };

    let blocker = service.submit(&sheet(150), slow()).json(202);
    let surface = service.submit(&sheet(60), json!({"degree": 3})).json(202);
    let mesh = service
        .submit(&sheet(60), json!({"vertices": 500}))
        .json(202);
    let streams = [with_previews(&surface), with_previews(&mesh)];
    let unasked = service.events(link(&surface, "events"), &[]);
    service.post(link(&blocker, "cancel"), b"").json(200);

    for events in streams {
        let previews: Vec<_> = events.filter(|event| event.name == "preview").collect();
        assert!(!previews.is_empty());
        for preview in previews {
            assert!(preview.id.is_none());
            assert!(preview.data["grid"].is_array() || preview.data["mesh"].is_object());
        }
    }

    let replay = with_previews(&surface);
    assert!(unasked.chain(replay).all(|event| event.name != "preview"));
}

#[test]
fn a_format_that_does_not_apply_lists_those_that_do() {
    let service = Service::start(&[]);
    let job = service.run(&sheet(30), json!({"training": "batch"}));
    assert_eq!(job["pipeline"], "mesh");

    let path = link(&job, "result");
    let step = service.get(&format!("{path}?format=step"));
    step.problem_saying(422, "invalid_option", "obj, ply, stl, glb");

    let result = service.get(path).json(200);
    let faces = result["mesh"]["faces"].as_array().unwrap().len();
    let stl = service.get(&format!("{path}?format=stl"));
    assert_eq!(stl.body.len(), 84 + 50 * faces);
}

#[test]
fn survey_coordinates_are_warned_of_in_32_bits_and_can_be_moved_and_asked_about() {
    let service = Service::start(&[]);
    let points = lattice([512_434.0, 5_405_590.0, 348.0], 20);
    let job = service.run(&json!({"points": points}), json!({}));

    let result = link(&job, "result");
    let plain = service.get(&format!("{result}?format=stl"));
    let local = service.get(&format!("{result}?format=stl&local_origin=true"));
    assert!(plain.headers.contains_key("scanloft-warning"));
    assert!(!local.headers.contains_key("scanloft-warning"));
    assert_eq!(local.headers["scanloft-origin"], "512440,5405600,350");

    let own = link(&job, "self");
    let deviations = service.get(&format!("{own}/deviations")).json(200);
    assert_eq!(deviations["distances"].as_array().unwrap().len(), 400);
    assert_eq!(deviations["outliers"], json!([]));

    let evaluate = format!("{own}/evaluate");
    let ask = |question: Value| service.post(&evaluate, question.to_string().as_bytes());
    let answer = ask(json!({"height_at": [[512_440, 5_405_600]]})).json(200);
    let height = answer["heights"][0].as_f64().unwrap();
    assert!((height - 348.0).abs() < 1e-6);

    let refused = ask(json!({"patch": 1, "uv": [[0, 0]]}));
    refused.problem_saying(422, "invalid_option", "no patch 1");
}

#[test]
fn a_slope_has_its_volumes_above_and_below_a_height() {
    let service = Service::start(&[]);
    let point = |k: i32| [k % 41, k / 41, 100 + k % 41];
    let points: Vec<_> = (0..41 * 41).map(point).collect();
    let job = service.run(&json!({"points": points}), json!({}));

    let evaluate = format!("{}/evaluate", link(&job, "self"));
    let ask = |question: Value| service.post(&evaluate, question.to_string().as_bytes());
    let answer = ask(json!({"volume_from": 120})).json(200);
    for side in ["above", "below"] {
        // The trim passes a little outside the points.
        let volume = answer[side].as_f64().unwrap();
        assert!((8000.0..8800.0).contains(&volume), "{answer}");
    }

    for bad in [json!("120"), json!([120]), json!(null), json!(1e200)] {
        ask(json!({"volume_from": bad})).problem_saying(422, "invalid_option", "volume_from");
    }
}

#[test]
fn a_cube_from_cad_is_meshed_whole_from_its_eight_vertices() {
    let corners: String = (0..8)
        .map(|k| format!("v {} {} {}\n", k & 1, k >> 1 & 1, k >> 2))
        .collect();
    let cube = corners + "f 1 3 4 2\nf 5 6 8 7\nf 1 2 6 5\nf 3 7 8 4\nf 1 5 7 3\nf 2 4 8 6\n";

    let result = Service::start(&[])
        .post_form("/v1/reconstruct", &[("cube.obj", cube.as_bytes())], &[])
        .json(200);
    let volume = result["report"]["volume"].as_f64().unwrap();
    assert!((volume - 1.0).abs() < 0.002);
}

#[test]
fn a_download_tells_of_a_missed_tolerance_and_is_named_after_its_scan() {
    let file = ("Tür; <b>.ply", &example("panel.ply")[..]);
    let tight = [("tolerance", "0.0001"), ("max_control_points", "50")];
    let answer = Service::start(&[]).post_form("/v1/reconstruct?format=step", &[file], &tight);

    assert!(answer.header("scanloft-warning").contains("tolerance"));
    let disposition = answer.header("content-disposition");
    assert!(disposition.ends_with("filename*=UTF-8''T%C3%BCr___b_-surface.step"));
}

#[test]
fn slips_with_curl_get_the_way_to_put_them_right() {
    let service = Service::start(&[]);

    let name_alone = service.post_form("/v1/jobs", &[], &[("file", "scans/my part.ply")]);
    name_alone.problem_saying(422, "unreadable_input", "file=@");

    let misplaced = service.post_form("/v1/reconstruct", &[("a", b"1 2 3")], &[("format", "step")]);
    misplaced.problem_saying(422, "invalid_option", "?format=");

    let bare_id = service.submit(&json!("an id"), json!({}));
    bare_id.problem_saying(422, "invalid_option", r#"{"id": "#);
}
