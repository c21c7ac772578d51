"""Nodes that are set up wrongly, stall, or are on a bad line, on PostgreSQL and S3."""

import base64
import gzip
import json
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import requests
from harness import ENVIRONMENT, PROGRAM, S3, Node, eventually, free_port, postgres, sheet
from line import Line

SLOW = {"control_points": [250, 250]}


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    with postgres() as database, S3(tmp_path_factory.mktemp("s3")) as store:
        yield database, store


class Site:
    """A database and a prefix of the bucket for one test."""

    def __init__(self, database, store, folder):
        self.database, self.store, self.folder = database, store, folder
        self.name = f"site_{time.time_ns()}"
        self.store_port = int(store.url.rpartition(":")[2])
        database.ask(f"CREATE DATABASE {self.name}")

    def url(self, port=None, name=None):
        return f"postgres://test@127.0.0.1:{port or self.database.port}/{name or self.name}"

    def node(self, command="serve", store_port=None, environment=None, **settings):
        aws = self.store.aws | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{store_port or self.store_port}"}
        usual = {"database_url": self.url(), "storage_url": f"{self.store.storage_url}/{self.name}", "threads": 1}
        return Node(self.folder, command, aws | (environment or {}), **usual | settings)

    def record(self, job):
        sql = f"SELECT record FROM job_records WHERE id = '{job['id']}'"
        return json.loads(self.database.run("psql", "-Atc", sql, self.url()))


@pytest.fixture
def site(servers, tmp_path):
    return Site(*servers, tmp_path)


def running(node, job):
    eventually(lambda: node.get(job["links"]["self"]).json()["status"] == "running")
    return job


def test_a_node_on_a_copy_of_the_database_deletes_nothing(site):
    site.node().kill()
    eventually(lambda: site.database.ask(f"SELECT count(*) FROM pg_stat_activity WHERE datname = '{site.name}'") == "0")
    site.database.ask(f"CREATE DATABASE {site.name}_copy TEMPLATE {site.name}")
    with site.node() as live:
        job = live.ended(live.submit(sheet(10)).json())
        with site.node(database_url=site.url(name=f"{site.name}_copy")):
            time.sleep(2)
        assert live.get(job["links"]["result"]).json()["patches"]


def test_a_worker_on_another_store_refuses_to_start(site):
    with site.node(workers=0) as api:
        for _ in range(2):  # with no input yet, and with one
            with pytest.raises(RuntimeError, match="storage_url"):
                site.node("worker", storage_url=f"{site.store.storage_url}/elsewhere")
            job = api.submit(sheet(10)).json()
        with site.node("worker"):
            assert api.ended(job)["status"] == "succeeded"


def test_a_bucket_that_refuses_writes_is_not_ready_and_is_named(site):
    with Line(site.store_port) as line, site.node(store_port=line.port) as node:
        assert node.get("/readyz").ok
        line.refuses_writes = True
        refused = node.submit(sheet(10))
        assert refused.status_code == 503 and "object store" in refused.json()["detail"]
        eventually(lambda: node.get("/readyz").status_code == 503, 10)
        line.refuses_writes = False
        assert node.get("/readyz").ok


def test_a_job_that_can_never_run_lets_others_by_and_then_fails(site):
    packed = {"file": gzip.compress(json.dumps(sheet(10)).encode())}
    with site.node(workers=0) as api:
        stuck, healthy = api.post("/v1/jobs", files=packed).json(), api.submit(sheet(10)).json()
        with site.node("worker", workers=1, environment={"TMPDIR": str(site.folder / "missing")}):
            assert api.ended(healthy)["status"] == "succeeded"
            assert not api.get(stuck["links"]["self"]).json()["finished_at"]
            assert "5 attempts" in api.ended(stuck)["error"]["detail"]


def test_a_stall_costs_a_job_one_attempt_at_most(site):
    with site.node(workers=0) as api, site.node("worker", workers=2) as worker:
        job = running(api, api.submit(sheet(150), **SLOW).json())
        worker.process.send_signal(signal.SIGSTOP)
        eventually(lambda: api.get(job["links"]["self"]).json()["status"] == "queued")
        worker.process.send_signal(signal.SIGCONT)
        assert api.ended(job)["status"] == "succeeded"
        assert (site.record(job)["attempt"], site.record(job)["lost"]) == (2, 1)


def test_a_burst_of_submissions_restarts_no_job(site):
    def submit(_):
        with requests.Session() as http:
            http.trust_env = False
            return http.post(f"{node.url}/v1/jobs", json={"inputs": [small]}, timeout=120).status_code

    with Line(site.database.port, delay=0.0025) as line, site.node(database_url=site.url(line.port), workers=1) as node:
        small = {"id": node.post("/v1/inputs", json=sheet(5)).json()["id"]}
        job = running(node, node.submit(sheet(150), **SLOW).json())
        assert set(ThreadPoolExecutor(100).map(submit, range(100))) == {202}
        assert node.ended(job)["status"] == "succeeded" and site.record(job)["attempt"] == 1


def test_connections_that_go_silent_are_replaced(site):
    with Line(site.database.port) as line, site.node(database_url=site.url(line.port)) as node:
        assert node.ended(node.submit(sheet(10)).json())["status"] == "succeeded"
        line.silence()
        job = eventually(lambda: (answer := node.submit(sheet(10))).ok and answer.json())
        assert node.ended(job)["status"] == "succeeded"


def test_a_start_on_a_silent_database_ends_by_itself_or_by_a_signal(site):
    with Line(site.database.port) as line:
        line.is_dead = True
        ports = [free_port(), free_port()]
        environment = ENVIRONMENT | {
            "SCANLOFT_DATABASE_URL": site.url(line.port),
            "SCANLOFT_DATA_DIR": str(site.folder),
        }
        left, stopped = (
            subprocess.Popen([PROGRAM, "serve", "--listen", f"127.0.0.1:{port}"], env=environment) for port in ports
        )
        time.sleep(2)
        stopped.terminate()
        assert stopped.wait(60) == 0 and left.wait(60) != 0


def test_a_write_may_take_longer_than_the_store_may_be_silent(site):
    rows = "".join(f"{i % 300} {i // 300} {i % 7}.5\n" for i in range(90_000))
    patience = {"AWS_READ_TIMEOUT": "2s"}
    with Line(site.store_port, up=250_000) as line, site.node(store_port=line.port, environment=patience) as node:
        assert node.post("/v1/inputs", data=rows).json()["count"] == 90_000


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux")
def test_answers_that_nobody_takes_wait_on_disk(site):
    rows = "".join(f"{i % 700}.125 {i // 700}.375 {i % 7}.0625\n" for i in range(490_000))
    with site.node(max_memory_bytes=64 << 20) as node:
        path = f"/v1/inputs/{node.post('/v1/inputs', data=rows).json()['id']}/sample?every=1"
        stalled = [node.get(path, stream=True, headers={"Accept-Encoding": "identity"}) for _ in range(4)]
        files = [entry for entry in Path(f"/proc/{node.process.pid}/fd").iterdir() if entry.is_file()]
        sizes = [entry.stat().st_size for entry in files if os.readlink(entry).endswith("(deleted)")]
        assert sizes.count(int(stalled[0].headers["Content-Length"])) == 4
        assert len(stalled[0].json()["points"]) == 490_000


def test_the_parts_of_an_upload_may_go_to_different_nodes(site):
    content = json.dumps(sheet(30)).encode()
    tus = {"Tus-Resumable": "1.0.0", "Content-Type": "application/offset+octet-stream"}
    with site.node() as first, site.node() as second:
        begun = {
            "Upload-Length": str(len(content)),
            "Upload-Metadata": f"filename {base64.b64encode(b'a.json').decode()}",
        }
        path = first.post("/v1/uploads", headers=tus | begun).headers["Location"]
        for turn, start in enumerate(range(0, len(content), 5000)):
            node = (second, first)[turn % 2]
            headers = tus | {"Upload-Offset": str(start)}
            assert node.http.patch(node.url + path, content[start : start + 5000], headers=headers).status_code == 204
        job = second.submit({"id": path.rpartition("/")[2]}).json()
        assert first.ended(job)["report"]["points"]["total"] == 900
