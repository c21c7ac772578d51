use serde_json::json;

use crate::client::{Service, example, link, sheet};

#[test]
fn an_upload_is_described_listed_and_deleted() {
    let service = Service::start(&[]);
    let raw = service
        .post("/v1/inputs", b"0 0 0\n1 2 3\nnan nan nan\n-1 5 0\n")
        .json(201);
    assert_eq!(
        (&raw["count"], &raw["warnings"][0]["code"]),
        (&json!(3), &json!("not_finite"))
    );
    assert_eq!(
        raw["bounds"],
        json!({"min": [-1.0, 0.0, 0.0], "max": [1.0, 5.0, 3.0]})
    );
    let name = "<b>'); DROP TABLE inputs; --.ply";
    let named = service
        .post_form("/v1/inputs", &[(name, &example("panel.ply"))], &[])
        .json(201);
    assert_eq!(
        (&named["name"], &named["format"]),
        (&json!(name), &json!("ply"))
    );

    let first = service.get("/v1/inputs?limit=1").json(200);
    let second = service
        .get(&format!(
            "/v1/inputs?limit=1&cursor={}",
            first["next"].as_str().unwrap()
        ))
        .json(200);
    assert_eq!(
        (&first["items"][0], &second),
        (&named, &json!({"items": [raw], "next": null}))
    );

    let path = format!("/v1/inputs/{}", named["id"].as_str().unwrap());
    assert_eq!(service.request("DELETE", &path, &[], &[]).status, 204);
    service.get(&path).problem(404, "not_found");
    assert_eq!(service.objects(), 1);
}

#[test]
fn bad_input_is_named_and_leaves_nothing_behind() {
    let service = Service::start(&[("max_upload_bytes", "200000"), ("max_points", "20000")]);
    let panel = example("panel.ply");
    assert!(
        service
            .post("/v1/inputs", b"")
            .problem(422, "unreadable_input")
            .contains("empty")
    );
    assert!(
        service
            .post("/v1/inputs", &panel[..5000])
            .problem(422, "unreadable_input")
            .contains("cut off")
    );
    assert!(
        service
            .post("/v1/inputs", &b"1 2 3\n".repeat(20_001))
            .problem(413, "too_large")
            .contains("max_points")
    );
    assert!(
        service
            .post("/v1/inputs", &b"1 2 3\n".repeat(34_000))
            .problem(413, "too_large")
            .contains("max_upload_bytes")
    );
    let second_is_bad = service.post_form(
        "/v1/jobs",
        &[("a.ply", &panel), ("b.xyz", b"1 2 3\n4 5 x\n")],
        &[],
    );
    assert!(
        second_is_bad
            .problem(422, "unreadable_input")
            .starts_with("\"b.xyz\": line 2")
    );
    assert!(
        service
            .post_form("/v1/jobs", &[("a.ply", &panel)], &[("degre", "2")])
            .problem(422, "invalid_option")
            .contains("degree")
    );
    service.post("/v1/jobs", b"{").problem(400, "bad_request");
    service
        .post("/v1/jobs", br#"{"inputs": [{}]}"#)
        .problem(422, "invalid_option");
    assert_eq!(
        (
            service.objects(),
            &service.get("/v1/inputs").json(200)["items"]
        ),
        (0, &json!([]))
    );
}

#[test]
fn an_input_stays_while_a_job_needs_it() {
    let service = Service::start(&[("workers", "0")]);
    let job = service.submit(&sheet(10), json!({})).json(202);
    let path = format!("/v1/inputs/{}", job["inputs"][0].as_str().unwrap());
    service
        .request("DELETE", &path, &[], &[])
        .problem(409, "input_in_use");
    service.post(link(&job, "cancel"), b"").json(200);
    assert_eq!(service.request("DELETE", &path, &[], &[]).status, 204);
}

#[test]
fn a_sample_and_the_deviations_are_thinned_alike_and_survey_coordinates_survive_32_bits() {
    let service = Service::start(&[]);
    let mut points: Vec<_> = (0..900)
        .map(|k| {
            [
                512_434.125 + f64::from(k % 30),
                5_405_590.01 + f64::from(k / 30),
                348.0,
            ]
        })
        .collect();
    points[14] = [0.0; 3];
    let job = service.ended(
        &service
            .submit(&json!({"points": points}), json!({}))
            .json(202),
    );
    let sample = |query: &str| {
        service.get(&format!(
            "/v1/inputs/{}/sample?{query}",
            job["inputs"][0].as_str().unwrap()
        ))
    };
    assert_eq!(
        sample("every=7").json(200),
        json!({"points": points.iter().step_by(7).collect::<Vec<_>>()})
    );
    let deviations = service
        .get(&format!("{}/deviations?every=7", link(&job, "self")))
        .json(200);
    assert_eq!(
        (
            deviations["distances"].as_array().unwrap().len(),
            &deviations["outliers"]
        ),
        (129, &json!([2]))
    );
    let packed = sample("format=f32&start=3");
    let origin: Vec<f64> = packed.headers["scanloft-origin"]
        .to_str()
        .unwrap()
        .split(',')
        .map(|x| x.parse().unwrap())
        .collect();
    assert_eq!(packed.body.len(), 12 * 897);
    assert!(
        (origin[1] + f64::from(f32::from_le_bytes(packed.body[4..8].try_into().unwrap()))
            - points[3][1])
            .abs()
            < 1e-5
    );
    assert!(sample("format=f32&start=900").body.is_empty());
    assert!(
        sample("every=0")
            .problem(422, "invalid_option")
            .contains("every")
    );
}
