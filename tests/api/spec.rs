use crate::client::Service;

#[test]
fn the_committed_description_is_the_one_that_is_served() {
    let served = String::from_utf8(Service::start(&[]).get("/openapi.yaml").body).unwrap();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.yaml");
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(path, &served).unwrap();
    }
    assert!(
        served == std::fs::read_to_string(path).unwrap(),
        "openapi.yaml is stale; run the tests with UPDATE_OPENAPI=1"
    );
}

#[test]
fn the_browser_is_served_from_here_with_its_validator_off() {
    let service = Service::start(&[]);
    assert_eq!(service.get("/docs").status, 200);

    let script = service.get("/docs/swagger-initializer.js");
    assert!(script.text().contains("\"validatorUrl\": \"none\""));
}

#[test]
fn the_frameworks_own_errors_are_problems_too() {
    let service = Service::start(&[]);
    service.get("/v1/nothing").problem(404, "not_found");
    service.get("/v1/jobs/17").problem(404, "not_found");
    service
        .get("/v1/jobs?status=lost")
        .problem_saying(422, "invalid_option", "status");

    let answer = service.delete("/v1/pipelines");
    answer.problem(405, "method_not_allowed");
    assert!(answer.headers.contains_key("allow"));
    assert!(answer.headers.contains_key("x-request-id"));
}

#[test]
fn every_option_is_described() {
    let pipelines = Service::start(&[]).get("/v1/pipelines").json(200);
    for pipeline in pipelines["items"].as_array().unwrap() {
        for (name, option) in pipeline["options"]["properties"].as_object().unwrap() {
            assert!(option["description"].is_string(), "{name}");
        }
    }
}
