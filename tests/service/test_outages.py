"""A disk, a store or a database that is away gives 503, loses nothing, and is taken up again."""

import resource
import signal

import pytest
from harness import S3, Node, eventually, postgres, sheet
from line import Line


def assert_rides_out(node, fail, recover):
    accepted = node.submit(sheet(150), control_points=[150, 150]).json()
    eventually(lambda: node.get(accepted["links"]["self"]).json()["started_at"])
    fail()
    refused = node.submit(sheet(150))
    assert (refused.status_code, refused.json()["code"]) == (503, "unavailable") and refused.headers["Retry-After"]
    assert (node.get("/readyz").status_code, node.get("/healthz").status_code) == (503, 200)
    recover()
    eventually(lambda: node.get("/readyz").ok)
    for job in (accepted, node.submit(sheet(10)).json()):
        assert node.ended(job)["status"] == "succeeded"
        assert node.get(job["links"]["result"]).json()["patches"]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk(tmp_path):
    def files_may_grow_to(size):
        return lambda: resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with Node(tmp_path) as node:
        # With the signal ignored, a write past the limit fails as it does on a full disk.
        node.kill()
        node.command = ["sh", "-c", "trap '' XFSZ; exec \"$@\"", "sh", *node.command]
        node.start()
        assert_rides_out(node, files_may_grow_to(0), files_may_grow_to(resource.RLIM_INFINITY))


def test_a_database_that_is_down(tmp_path):
    with postgres() as database, Node(tmp_path, database_url=database.url) as node:
        assert_rides_out(node, database.crash, database.start)


def test_a_database_that_has_become_read_only_is_not_ready(tmp_path):
    with postgres() as database, Node(tmp_path, database_url=database.url) as node:
        assert node.get("/readyz").ok
        database.ask("ALTER SYSTEM SET default_transaction_read_only = on")
        database.ask("SELECT pg_reload_conf()")
        eventually(lambda: node.get("/readyz").status_code == 503)


def test_an_input_that_takes_over_half_a_minute_to_fetch(tmp_path):
    rows = "".join(f"{i % 40:8} {i // 40:8} {i % 40 * (i // 40) / 100:24}\n" for i in range(1600))
    with S3(tmp_path) as store, Line(int(store.url.rpartition(":")[2]), down=2000) as line:
        aws = store.aws | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{line.port}"}
        with Node(tmp_path, storage_url=store.storage_url, aws=aws) as node:
            assert node.ended(node.post("/v1/jobs", files={"file": rows}).json())["status"] == "succeeded"


def test_a_store_that_hangs(tmp_path):
    with (
        S3(tmp_path) as store,
        Node(tmp_path, storage_url=store.storage_url, aws=store.aws | {"AWS_READ_TIMEOUT": "2s"}) as node,
    ):
        send = store.process.send_signal
        assert_rides_out(node, lambda: send(signal.SIGSTOP), lambda: send(signal.SIGCONT))
