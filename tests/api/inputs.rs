use serde_json::json;

use crate::client::{Service, example, input_path, lattice, link, sheet};

#[test]
fn an_upload_is_described_listed_and_deleted() {
    let service = Service::start(&[]);
    let raw = service
        .post("/v1/inputs", b"0 0 0\n1 2 3\nnan nan nan\n-1 5 0\n")
        .json(201);
    assert_eq!(raw["count"], 3);
    assert_eq!(raw["warnings"][0]["code"], "not_finite");
    assert_eq!(
        raw["bounds"],
        json!({"min": [-1.0, 0.0, 0.0], "max": [1.0, 5.0, 3.0]})
    );

    let name = "<b>'); DROP TABLE inputs; --.ply";
    let named = service
        .post_form("/v1/inputs", &[(name, &example("panel.ply"))], &[])
        .json(201);
    assert_eq!(named["name"], name);
    assert_eq!(named["format"], "ply");

    let first = service.get("/v1/inputs?limit=1").json(200);
    let cursor = first["next"].as_str().unwrap();
    let second = service
        .get(&format!("/v1/inputs?limit=1&cursor={cursor}"))
        .json(200);
    assert_eq!(first["items"][0], named);
    assert_eq!(second, json!({"items": [raw], "next": null}));

    let path = format!("/v1/inputs/{}", named["id"].as_str().unwrap());
    assert_eq!(service.delete(&path).status, 204);
    service.get(&path).problem(404, "not_found");
    assert_eq!(service.objects(), 1);
}

#[test]
fn bad_input_is_named_and_leaves_nothing_behind() {
    let service = Service::start(&[("max_upload_bytes", "200000"), ("max_points", "20000")]);
    let panel = example("panel.ply");

    let upload = |body: &[u8]| service.post("/v1/inputs", body);
    upload(b"").problem_saying(422, "unreadable_input", "empty");
    upload(&panel[..5000]).problem_saying(422, "unreadable_input", "cut off");
    upload(&b"1 2 3\n".repeat(20_001)).problem_saying(413, "too_large", "max_points");
    let too_long = upload(&b"1 2 3\n".repeat(34_000));
    too_long.problem_saying(413, "too_large", "max_upload_bytes");
    assert_eq!(too_long.header("connection"), "close");

    let second_is_bad = service.post_form(
        "/v1/jobs",
        &[("a.ply", &panel), ("b.xyz", b"1 2 3\n4 5 x\n")],
        &[],
    );
    let detail = second_is_bad.problem(422, "unreadable_input");
    assert!(detail.starts_with("\"b.xyz\": line 2"));

    service
        .post_form("/v1/jobs", &[("a.ply", &panel)], &[("degre", "2")])
        .problem_saying(422, "invalid_option", "degree");
    service.post("/v1/jobs", b"{").problem(400, "bad_request");
    service
        .post("/v1/jobs", br#"{"inputs": [{}]}"#)
        .problem(422, "invalid_option");

    assert_eq!(service.objects(), 0);
    assert_eq!(service.get("/v1/inputs").json(200)["items"], json!([]));
}

#[test]
fn an_input_stays_while_a_job_needs_it() {
    let service = Service::start(&[("workers", "0")]);
    let job = service.submit(&sheet(10), json!({})).json(202);
    let path = input_path(&job);
    service.delete(&path).problem(409, "input_in_use");

    service.post(link(&job, "cancel"), b"").json(200);
    assert_eq!(service.delete(&path).status, 204);
}

#[test]
fn a_sample_and_the_deviations_are_thinned_alike_and_survey_coordinates_survive_32_bits() {
    let service = Service::start(&[]);
    let mut points = lattice([512_434.125, 5_405_590.01, 348.0], 30);
    points[14] = [0.0; 3];
    let job = service.run(&json!({"points": points}), json!({}));
    let sample = |query: &str| service.get(&format!("{}/sample?{query}", input_path(&job)));

    let thinned: Vec<_> = points.iter().step_by(7).collect();
    assert_eq!(sample("every=7").json(200), json!({"points": thinned}));

    let deviations = service
        .get(&format!("{}/deviations?every=7", link(&job, "self")))
        .json(200);
    assert_eq!(deviations["distances"].as_array().unwrap().len(), 129);
    assert_eq!(deviations["outliers"], json!([2]));

    let packed = sample("format=f32&start=3");
    let origin: Vec<f64> = packed
        .header("scanloft-origin")
        .split(',')
        .map(|x| x.parse().unwrap())
        .collect();
    assert_eq!(packed.body.len(), 12 * 897);
    let first_y = f32::from_le_bytes(packed.body[4..8].try_into().unwrap());
    assert!((origin[1] + f64::from(first_y) - points[3][1]).abs() < 1e-5);

    assert!(sample("format=f32&start=900").body.is_empty());
    sample("every=0").problem_saying(422, "invalid_option", "every");
}
