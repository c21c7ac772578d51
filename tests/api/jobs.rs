use std::io::Write;
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::client::{Service, example, link, sheet, slow};

#[test]
fn one_call_turns_a_scan_into_a_step_file() {
    let service = Service::start(&[]);
    let answer = service.post_form(
        "/v1/reconstruct?format=step",
        &[("panel.ply", &example("panel.ply"))],
        &[("tolerance", "0.1")],
    );
    assert_eq!(answer.headers["content-type"], "model/step");
    assert_eq!(
        String::from_utf8_lossy(&answer.body)
            .matches("=FACE_BOUND")
            .count(),
        2,
        "the panel has two holes"
    );
    let result = service
        .get(
            answer.headers["content-location"]
                .to_str()
                .unwrap()
                .split('?')
                .next()
                .unwrap(),
        )
        .json(200);
    assert_eq!(
        (&result["pipeline"], &result["report"]["tolerance_met"]),
        (&json!("surface"), &json!(true))
    );
}

#[test]
fn events_are_numbered_replayed_and_resumed() {
    let service = Service::start(&[]);
    let job = service.submit(&sheet(60), json!({})).json(202);
    let live: Vec<_> = service.events(link(&job, "events"), &[]).collect();
    assert!(
        live.iter()
            .map(|event| event.0.unwrap())
            .eq(1..=live.len() as u64)
    );
    assert!(
        live.iter()
            .filter_map(|event| event.2["fraction"].as_f64())
            .is_sorted()
    );
    assert_eq!(
        live.last().map(|event| (event.1.as_str(), &event.2)),
        Some(("done", &service.ended(&job)))
    );
    assert_eq!(
        service
            .events(link(&job, "events"), &[("last-event-id", "2")])
            .collect::<Vec<_>>(),
        live[2..]
    );
    assert_eq!(
        service
            .request(
                "GET",
                link(&job, "events"),
                &[("last-event-id", &live.len().to_string())],
                &[]
            )
            .status,
        204
    );
}

#[test]
fn a_failed_job_holds_the_problem_that_reconstruct_answers_with() {
    let service = Service::start(&[]);
    let submission =
        json!({"inputs": [{"points": [[0, 0, 0], [1, 1, 1], [2, 2, 2], [3, 3, 3]]}]}).to_string();
    let job = service
        .request(
            "POST",
            "/v1/jobs",
            &[("prefer", "wait=60")],
            submission.as_bytes(),
        )
        .json(200);
    let answer = service.post("/v1/reconstruct", submission.as_bytes());
    assert!(
        answer
            .problem(422, "unsuitable_input")
            .contains("collinear")
    );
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
        assert_eq!(
            service.post(link(&job, "cancel"), b"").json(200)["status"],
            "canceled"
        );
    }
    assert_eq!(
        service.ended(&service.submit(&sheet(10), json!({})).json(202))["status"],
        "succeeded"
    );
    assert_eq!(
        service
            .request("DELETE", link(&job, "self"), &[], &[])
            .status,
        204
    );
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
    let job = std::iter::repeat_with(|| service.get("/v1/jobs").json(200)["items"][0].clone())
        .find(Value::is_object)
        .unwrap();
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
        assert_eq!(
            service
                .events(link(&job, "events"), &[])
                .filter(|event| event.1 == "done")
                .count(),
            1
        );
    }
}

#[test]
fn a_full_queue_says_when_to_come_back() {
    let service = Service::start(&[("workers", "0"), ("max_queued", "1")]);
    service.submit(&sheet(5), json!({})).json(202);
    let refused = service.submit(&sheet(5), json!({}));
    assert!(
        refused.problem(429, "queue_full").contains("max_queued")
            && refused.headers.contains_key("retry-after")
    );
    assert_eq!(service.objects(), 1);
}

#[test]
fn previews_come_only_when_asked_for_and_are_not_replayed() {
    let service = Service::start(&[("workers", "1")]);
    let blocker = service.submit(&sheet(150), slow()).json(202);
    let jobs = [json!({"degree": 3}), json!({"vertices": 500})]
        .map(|options| service.submit(&sheet(60), options).json(202));
    let streams = jobs
        .each_ref()
        .map(|job| service.events(&format!("{}?previews=true", link(job, "events")), &[]));
    let unasked = service.events(link(&jobs[0], "events"), &[]);
    service.post(link(&blocker, "cancel"), b"").json(200);
    for events in streams {
        let previews: Vec<_> = events.filter(|event| event.1 == "preview").collect();
        assert!(
            !previews.is_empty()
                && previews.iter().all(|(id, _, data)| id.is_none()
                    && (data["grid"].is_array() || data["mesh"].is_object()))
        );
    }
    let replay = service.events(&format!("{}?previews=true", link(&jobs[0], "events")), &[]);
    assert!(unasked.chain(replay).all(|event| event.1 != "preview"));
}

#[test]
fn a_format_that_does_not_apply_lists_those_that_do() {
    let service = Service::start(&[]);
    let job = service.ended(
        &service
            .submit(&sheet(30), json!({"training": "batch"}))
            .json(202),
    );
    assert_eq!(job["pipeline"], "mesh");
    assert!(
        service
            .get(&format!("{}?format=step", link(&job, "result")))
            .problem(422, "invalid_option")
            .contains("obj, ply, stl, glb")
    );
    let faces = service.get(link(&job, "result")).json(200)["mesh"]["faces"]
        .as_array()
        .unwrap()
        .len();
    assert_eq!(
        service
            .get(&format!("{}?format=stl", link(&job, "result")))
            .body
            .len(),
        84 + 50 * faces
    );
}

#[test]
fn survey_coordinates_are_warned_of_in_32_bits_and_can_be_moved_and_asked_about() {
    let service = Service::start(&[]);
    let points: Vec<_> = (0..400)
        .map(|k| {
            [
                512_434.0 + f64::from(k % 20),
                5_405_590.0 + f64::from(k / 20),
                348.0,
            ]
        })
        .collect();
    let job = service.ended(
        &service
            .submit(&json!({"points": points}), json!({}))
            .json(202),
    );
    let [plain, local] = ["", "&local_origin=true"].map(|more| {
        service
            .get(&format!("{}?format=stl{more}", link(&job, "result")))
            .headers
    });
    assert!(plain.contains_key("scanloft-warning") && !local.contains_key("scanloft-warning"));
    assert_eq!(local["scanloft-origin"], "512440,5405600,350");
    let deviations = service
        .get(&format!("{}/deviations", link(&job, "self")))
        .json(200);
    assert_eq!(
        (
            deviations["distances"].as_array().unwrap().len(),
            &deviations["outliers"]
        ),
        (400, &json!([]))
    );
    let ask = |question: Value| {
        service.post(
            &format!("{}/evaluate", link(&job, "self")),
            question.to_string().as_bytes(),
        )
    };
    assert!(
        (ask(json!({"height_at": [[512_440, 5_405_600]]})).json(200)["heights"][0]
            .as_f64()
            .unwrap()
            - 348.0)
            .abs()
            < 1e-6
    );
    assert!(
        ask(json!({"patch": 1, "uv": [[0, 0]]}))
            .problem(422, "invalid_option")
            .contains("no patch 1")
    );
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
    assert!((result["report"]["volume"].as_f64().unwrap() - 1.0).abs() < 0.002);
}

#[test]
fn a_download_tells_of_a_missed_tolerance_and_is_named_after_its_scan() {
    let (file, tight) = (
        ("Tür; <b>.ply", &example("panel.ply")[..]),
        [("tolerance", "0.0001"), ("max_control_points", "50")],
    );
    let headers = Service::start(&[])
        .post_form("/v1/reconstruct?format=step", &[file], &tight)
        .headers;
    assert!(
        headers["scanloft-warning"]
            .to_str()
            .unwrap()
            .contains("tolerance")
    );
    assert!(
        headers["content-disposition"]
            .to_str()
            .unwrap()
            .ends_with("filename*=UTF-8''T%C3%BCr___b_-surface.step")
    );
}

#[test]
fn slips_with_curl_get_the_way_to_put_them_right() {
    let service = Service::start(&[]);
    let name_alone = service.post_form("/v1/jobs", &[], &[("file", "scans/my part.ply")]);
    assert!(
        name_alone
            .problem(422, "unreadable_input")
            .contains("file=@")
    );
    let misplaced = service.post_form("/v1/reconstruct", &[("a", b"1 2 3")], &[("format", "step")]);
    assert!(
        misplaced
            .problem(422, "invalid_option")
            .contains("?format=")
    );
    assert!(
        service
            .submit(&json!("an id"), json!({}))
            .problem(422, "invalid_option")
            .contains(r#"{"id": "#)
    );
}
