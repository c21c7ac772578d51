"""Two API nodes and three workers, on PostgreSQL and S3."""

import json
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from harness import S3, Node, eventually, postgres, sheet


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as running:
        database, store = running.enter_context(postgres()), running.enter_context(S3(folder))
        shared = {"database_url": database.url, "storage_url": store.storage_url, "aws": store.aws, "threads": 1}

        def start(command):
            return running.enter_context(Node(folder, command, workers=int(command == "worker"), **shared))

        # All at once, so that they race to migrate the empty database.
        nodes = list(ThreadPoolExecutor(5).map(start, ["serve"] * 2 + ["worker"] * 3))
        scan = {"id": nodes[0].post("/v1/inputs", json=sheet(150)).json()["id"]}
        yield SimpleNamespace(database=database, store=store, api=nodes[:2], workers=nodes[2:], scan=scan)


def events(node, job, query=""):
    with node.get(job["links"]["events"] + query, stream=True) as stream:
        fields = {}
        for line in stream.iter_lines(chunk_size=None, decode_unicode=True):
            name, _, value = line.partition(": ")
            fields[name] = value
            if not line and "data" in fields:
                yield fields.get("id"), fields["event"], json.loads(fields["data"])
                fields = {}


def is_busy(worker):
    return "scanloft_reserved_bytes 0\n" not in worker.get("/metrics").text


def start_slow_job(cluster):
    job = cluster.api[0].submit(cluster.scan, control_points=[250, 250]).json()
    assert any(name == "progress" for _, name, _ in events(cluster.api[1], job))
    return job


def test_any_node_shows_previews_and_cancels(cluster):
    job = cluster.api[0].submit(cluster.scan, vertices=20_000, training="online").json()
    assert any(
        name == "preview" and data["mesh"]["vertices"]
        for _, name, data in events(cluster.api[1], job, "?previews=true")
    )
    job = start_slow_job(cluster)
    assert cluster.api[1].post(job["links"]["cancel"]).json()["status"] == "canceled"
    assert list(events(cluster.api[0], job))[-1][1] == "done"
    eventually(lambda: not any(map(is_busy, cluster.workers)))


def test_a_worker_that_was_given_up_on_comes_back_and_spoils_nothing(cluster):
    job = start_slow_job(cluster)
    frozen = next(filter(is_busy, cluster.workers))
    frozen.process.send_signal(signal.SIGSTOP)
    eventually(lambda: any(is_busy(worker) for worker in cluster.workers if worker is not frozen), 30)
    frozen.process.send_signal(signal.SIGCONT)
    assert cluster.api[1].ended(job)["status"] == "succeeded"
    assert [name for _, name, _ in events(cluster.api[0], job)].count("done") == 1
    eventually(lambda: not any(map(is_busy, cluster.workers)))
    assert cluster.store.get("/scanloft", params={"prefix": f"v1/results/{job['id']}"}).text.count("<Key>") == 2


def test_no_job_is_lost_or_finished_twice_while_workers_and_the_database_crash(cluster):
    submission = {"inputs": [cluster.scan], "options": {"control_points": [40, 40]}}
    expected = cluster.api[0].post("/v1/reconstruct", json=submission).json()["patches"]
    before, calm, rng = (
        int(cluster.database.ask("SELECT count(*) FROM job_records")),
        threading.Event(),
        random.Random(0),
    )

    def submit(number):
        node = cluster.api[number % 2]
        answer = node.post("/v1/jobs", json=submission, headers={"Idempotency-Key": f"job-{number}"})
        assert answer.status_code in (202, 503), answer.text
        return answer.ok and answer.json()

    def load():
        jobs = []
        while not calm.wait(0.15):
            jobs.append(eventually(lambda: submit(len(jobs))))
        return jobs

    loading = ThreadPoolExecutor(1).submit(load)
    try:
        for step in range(8):
            time.sleep(rng.uniform(0.5, 1.5))
            if step % 4 == 2:
                cluster.database.crash()
                assert [node.get("/readyz").status_code for node in cluster.api] == [503, 503]
                cluster.database.start()
            else:
                worker = eventually(lambda: next(filter(is_busy, rng.sample(cluster.workers, 3)), None))
                worker.kill()
                worker.start()
    finally:
        calm.set()

    jobs, begun_again = loading.result(), 0
    for number, job in enumerate(jobs):
        node = cluster.api[1 - number % 2]
        ended = node.ended(job)
        assert ended["status"] == "succeeded", ended["error"]
        assert node.get(job["links"]["result"]).json()["patches"] == expected
        told = list(events(node, job))
        assert [int(id) for id, _, _ in told] == list(range(1, len(told) + 1))
        assert [data for _, name, data in told if name == "done"] == [ended]
        begun_again += sum(data.get("status") == "running" for _, _, data in told) > 1
    assert begun_again > 0, "the crashes missed every job, so this proved nothing"
    assert int(cluster.database.ask("SELECT count(*) FROM job_records")) == before + len(jobs)
    eventually(lambda: cluster.database.ask("SELECT count(*) FROM apalis.jobs") == "0")
