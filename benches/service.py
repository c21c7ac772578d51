"""The service under load, on SQLite and on PostgreSQL: PYTHONPATH=tests python benches/service.py"""

from __future__ import annotations

import resource
import socket
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import Node, Postgres, postgres, sheet

JOBS, CLIENTS, STREAMS = 600, 8, 1000


def megabytes(node: Node) -> float:
    return int(Path(f"/proc/{node.process.pid}/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def milliseconds(node: Node, path: str) -> float:
    time.sleep(0.01)
    return 1000 * node.get(path).elapsed.total_seconds()


def small_jobs(node: Node) -> dict[str, str]:
    """Clients submit jobs of 100 points and wait for each, while another asks for a job's status."""
    order = {"pipeline": "surface", "inputs": [{"id": node.post("/v1/inputs", json=sheet(10)).json()["id"]}]}

    def run(_: int) -> str:
        job = node.post("/v1/jobs", json=order, headers={"Prefer": "wait=60"}).json()
        assert job["status"] == "succeeded", job
        return str(job["links"]["self"])

    status, start, waits = run(0), time.perf_counter(), []
    with ThreadPoolExecutor(CLIENTS) as clients:
        jobs = [clients.submit(run, number) for number in range(JOBS)]
        while not jobs[-1].done():
            waits.append(milliseconds(node, status))
    rate, centiles = (
        len([job.result() for job in jobs]) / (time.perf_counter() - start),
        statistics.quantiles(waits, n=100),
    )
    return {
        "Small jobs a second": f"{rate:.0f}",
        "Status meanwhile, median and 99th centile": f"{centiles[49]:.1f} ms, {centiles[98]:.1f} ms",
    }


def open_streams(node: Node) -> dict[str, str]:
    """Streams on 100 queued jobs, until the jobs are canceled."""
    jobs = [node.submit(sheet(5)).json()["links"] for _ in range(100)]
    before, streams = megabytes(node), []
    for number in range(STREAMS):
        connection = socket.create_connection(("127.0.0.1", int(node.url.rpartition(":")[2])))
        connection.sendall(f"GET {jobs[number % 100]['events']} HTTP/1.0\r\n\r\n".encode())
        streams.append(connection.makefile("rb"))
        assert b" 200 " in streams[-1].readline()
    wait = statistics.median(milliseconds(node, jobs[0]["self"]) for _ in range(300))
    grown, start = megabytes(node) - before, time.perf_counter()
    for job in jobs:
        node.post(job["cancel"])
    assert all(b"event: done" in stream.read() for stream in streams)
    return {
        f"Memory of {STREAMS:,} open event streams": f"{grown:.0f} MB",
        "Status meanwhile, median": f"{wait:.1f} ms",
        "Canceling their 100 jobs, until every stream has closed": f"{time.perf_counter() - start:.2f} s",
    }


def totals(database: Postgres) -> dict[str, float]:
    """Counters of the server. Connections that have closed have reported all of theirs, and their CPU time."""
    time.sleep(1)
    stat = Path(f"/proc/{(database.folder / 'data/postmaster.pid').read_text().split()[0]}/stat").read_text().split()
    return {
        "ms of CPU": 10 * (int(stat[15]) + int(stat[16])),
        "transactions that write": float(database.ask("SELECT pg_snapshot_xmax(pg_current_snapshot())")),
        "kB of log": float(database.ask("SELECT pg_current_wal_lsn() - '0/0'")) / 1000,
        "kB stored": float(database.ask("SELECT pg_database_size('postgres')")) / 1000,
    }


def main() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (4 * STREAMS, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    with tempfile.TemporaryDirectory() as folder, postgres() as database:
        columns = []
        for url in ("", database.url):
            with Node(Path(folder), database_url=url, workers=0) as node:
                streams = open_streams(node)
            before = totals(database)
            with Node(Path(folder), database_url=url) as node:
                columns.append(small_jobs(node) | streams)
        cost = [f"{(total - before[name]) / JOBS:.1f} {name}" for name, total in totals(database).items()]
    print("| | SQLite | PostgreSQL |\n|---|---|---|")
    for name, figure in columns[0].items():
        print(f"| {name} | {figure} | {columns[1][name]} |")
    print(f"\nOne job costs PostgreSQL {', '.join(cost)}.")


if __name__ == "__main__":
    main()
