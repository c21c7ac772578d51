//! Which jobs run, when, how often, and how long they are kept.

use serde_json::{Value, json};

use crate::client::{Service, eventually, input_path, link, sheet, slow};

fn time(job: &Value, name: &str) -> jiff::Timestamp {
    job[name].as_str().unwrap().parse().unwrap()
}

#[test]
fn one_key_makes_one_job_however_many_send_it_and_even_if_the_queue_is_full() {
    let service = Service::start(&[("workers", "0"), ("max_queued", "1")]);
    let send = |side: usize, options: Value| {
        let body = json!({"inputs": [sheet(side)], "options": options}).to_string();
        let headers = [("idempotency-key", "it's \"once\"")];
        service.request("POST", "/v1/jobs", &headers, body.as_bytes())
    };

    let jobs = std::thread::scope(|scope| {
        let submit = || send(5, json!({"seed": 1, "degree": 2})).json(202);
        let senders = [0; 6].map(|_| scope.spawn(submit));
        senders.map(|sender| sender.join().unwrap())
    });
    assert!(jobs.iter().all(|job| *job == jobs[0]));
    assert_eq!(send(5, json!({"degree": 2, "seed": 1})).json(202), jobs[0]);

    send(5, json!({"seed": 2, "degree": 2})).problem(422, "key_reused");
    send(6, json!({"seed": 1, "degree": 2})).problem(422, "key_reused");
    assert_eq!(service.objects(), 1);
}

#[test]
fn a_backlog_neither_shuts_out_nor_holds_up_another_tenant() {
    let mut service = Service::start(&[
        ("api_keys", "busy,quiet"),
        ("workers", "0"),
        ("max_queued", "8"),
    ]);
    let mut jobs = Vec::new();
    for key in [["busy"; 8].as_slice(), &["quiet"; 2]].concat() {
        service.key = Some(key);
        jobs.push((key, service.submit(&sheet(8), json!({})).json(202)));
    }

    service.crash_and_restart(&[("api_keys", "busy,quiet"), ("workers", "1")]);
    let mut started = Vec::new();
    for (key, job) in jobs {
        service.key = Some(key);
        started.push(time(&service.ended(&job), "started_at"));
    }
    assert!(started[..8].is_sorted(), "{started:?}");
    assert!(started[8] < started[2], "{started:?}");
    assert!(started[9] < started[3], "{started:?}");
}

#[test]
fn jobs_that_do_not_fit_in_memory_together_run_in_turn() {
    let service = Service::start(&[("workers", "3"), ("max_memory_bytes", "100000000")]);
    let jobs = [0; 3].map(|_| {
        service
            .submit(&sheet(100), json!({"control_points": [60, 60]}))
            .json(202)
    });
    let mut jobs = jobs.map(|job| service.ended(&job));
    jobs.sort_by_key(|job| time(job, "started_at"));
    assert!(jobs.iter().all(|job| job["status"] == "succeeded"));

    // A job gives its memory back when its result is stored, which is before it has ended.
    for [earlier, later] in jobs.array_windows() {
        let stages = earlier["report"]["seconds"].as_object().unwrap();
        let computed: f64 = stages.values().filter_map(Value::as_f64).sum();
        let gap = time(later, "started_at").duration_since(time(earlier, "started_at"));
        assert!(gap.as_secs_f64() >= computed);
    }
}

#[test]
fn sigterm_lets_a_job_end_within_the_grace_period_and_hands_it_back_after() {
    for (grace, left_as) in [("600", "succeeded"), ("0", "queued")] {
        let mut service = Service::start(&[("workers", "1"), ("grace_seconds", grace)]);
        let running = service.submit(&sheet(150), slow()).json(202);
        let waiting = service.submit(&sheet(150), slow()).json(202);
        service.await_progress(&running);
        service.terminate();

        service.crash_and_restart(&[("workers", "0")]);
        let running = service.get(link(&running, "self")).json(200);
        assert_eq!(running["status"], left_as);
        let waiting = service.get(link(&waiting, "self")).json(200);
        assert!(waiting["started_at"].is_null());
    }
}

#[test]
fn a_dead_workers_job_says_that_it_waits_and_goes_before_later_ones() {
    let mut service = Service::start(&[("workers", "0")]);
    for _ in 0..3 {
        service.submit(&sheet(5), json!({})).json(202);
    }
    let job = service.submit(&sheet(150), slow()).json(202);
    service.crash_and_restart(&[("workers", "1")]);
    service.await_progress(&job);

    service.crash_and_restart(&[("workers", "0")]);
    let [.., last] = [0; 3].map(|_| service.submit(&sheet(150), slow()).json(202));
    eventually(|| service.get(link(&job, "self")).json(200)["status"] == "queued");

    service.crash_and_restart(&[("workers", "1")]);
    // A new worker frees a dead one's jobs at its first heartbeat, and may begin another before
    // that.
    assert_eq!(service.ended(&job)["status"], "succeeded");
    assert!(service.get(link(&last, "self")).json(200)["finished_at"].is_null());
}

#[test]
fn retention_takes_what_is_old_and_spares_what_a_job_needs() {
    let mut service = Service::start(&[]);
    let old = service.run(&sheet(10), json!({}));
    service.terminate();

    service.crash_and_restart(&[("workers", "0"), ("retention_days", "0.000001")]);
    let waiting = service.submit(&sheet(10), json!({})).json(202);
    eventually(|| service.get(&input_path(&old)).status == 404 && service.objects() == 1);
    service.get(link(&old, "self")).problem(404, "not_found");

    service.crash_and_restart(&[]);
    assert_eq!(service.ended(&waiting)["status"], "succeeded");
}
