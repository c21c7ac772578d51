"""Starts scanloft, PostgreSQL and moto's S3 server on loopback, for tests and benchmarks.

As a program it runs a command with TEST_DATABASE_URL and TEST_STORAGE_URL set, which turns the API tests on to them:

    python tests/harness.py cargo test --release --test api
"""

from __future__ import annotations

import math
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

import requests

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = os.environ.get("SCANLOFT", str(ROOT / "target/release/scanloft"))
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("SCANLOFT_", "AWS_"))}
ENVIRONMENT |= {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def eventually(attempt: Callable[[], T], seconds: float = 60) -> T:
    """The first true value of `attempt`. A refused connection counts as false."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if value := attempt():
                return value
        except requests.ConnectionError:
            pass
        if time.monotonic() > deadline:
            raise TimeoutError(f"it did not come true within {seconds} s")
        time.sleep(0.05)


def sheet(side: int) -> dict[str, list[list[float]]]:
    """A wavy sheet on a lattice, as an inline input."""
    return {"points": [[i, j, side / 10 * math.sin(4 * i / side)] for i in range(side) for j in range(side)]}


class Process:
    """A program that serves HTTP on a loopback port, and can be killed and started again."""

    def __init__(self, command: list[str], port: int, environment: dict[str, str], log: Path, health: str) -> None:
        self.command, self.environment, self.log, self.health = command, ENVIRONMENT | environment, log, health
        self.url = f"http://127.0.0.1:{port}"
        self.http = requests.Session()
        self.http.trust_env = False
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, env=self.environment, stdout=log, stderr=log)
        eventually(lambda: self.process.poll() is not None or self.get(self.health).ok)
        if self.process.poll() is not None:
            raise RuntimeError(self.log.read_text()[-2000:])

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self.http.close()

    def get(self, path: str, **more: Any) -> requests.Response:
        return self.http.get(self.url + path, timeout=120, **more)

    def post(self, path: str, **more: Any) -> requests.Response:
        return self.http.post(self.url + path, timeout=120, **more)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()


class Node(Process):
    """`scanloft serve` or `scanloft worker`, with a data folder of its own."""

    def __init__(self, folder: Path, command: str = "serve", aws: dict[str, str] | None = None, **settings: object):
        port = free_port()
        self.data = folder / str(port)
        settings |= {"listen" if command == "serve" else "worker_listen": f"127.0.0.1:{port}", "data_dir": self.data}
        environment = {f"SCANLOFT_{name.upper()}": str(value) for name, value in settings.items()} | (aws or {})
        super().__init__([PROGRAM, command], port, environment, folder / f"{port}.log", "/healthz")

    def submit(self, source: object, **options: object) -> requests.Response:
        return self.post("/v1/jobs", json={"inputs": [source], "options": options})

    def ended(self, job: dict[str, Any]) -> dict[str, Any]:
        def look() -> dict[str, Any]:
            found = self.get(job["links"]["self"], headers={"Prefer": "wait=5"})
            return found.json() if found.status_code != 503 and found.json()["finished_at"] else {}

        return eventually(look, 180)


class S3(Process):
    """moto's server, with one bucket. It keeps its objects in memory."""

    storage_url = "s3://scanloft"

    def __init__(self, folder: Path) -> None:
        port = free_port()
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
        super().__init__(command, port, {"AWS_EC2_METADATA_DISABLED": "true"}, folder / "s3.log", "/")
        self.http.put(f"{self.url}/scanloft", timeout=60).raise_for_status()
        self.aws = {"AWS_ENDPOINT_URL": self.url, "AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}


class Postgres:
    """A server of its own. PostgreSQL refuses to run as root, so root runs it as the user postgres."""

    def __init__(self, folder: Path) -> None:
        found = shutil.which("pg_ctl") or max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
        self.programs, self.folder, self.port = Path(found).resolve().parent, folder, free_port()
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(folder, self.user)
        self.url = f"postgres://test@127.0.0.1:{self.port}/postgres"
        self.run("initdb", "--no-sync", "--auth=trust", "--username=test", "--encoding=UTF8", "--locale=C", "data")
        self.start()

    def run(self, program: str, *arguments: str) -> str:
        command = [str(self.programs / program), *arguments]
        return subprocess.run(
            command, user=self.user, cwd=self.folder, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    def start(self) -> None:
        self.run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k '' -N 200")

    def crash(self) -> None:
        self.run("pg_ctl", "stop", "-D", "data", "-m", "immediate")

    def ask(self, sql: str) -> str:
        return self.run("psql", "-Atc", sql, self.url).strip()


@contextmanager
def postgres() -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(Path(folder))
        try:
            yield server
        finally:
            if (server.folder / "data/postmaster.pid").exists():
                server.crash()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, postgres() as database, S3(Path(scratch)) as store:
        urls = {"TEST_DATABASE_URL": database.url, "TEST_STORAGE_URL": store.storage_url}
        sys.exit(subprocess.run(sys.argv[1:], env=ENVIRONMENT | store.aws | urls, check=False).returncode)
