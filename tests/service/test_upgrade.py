"""The records of `tests/stored/v1`, in the PostgreSQL tables of that version."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing

from harness import ROOT, Node, postgres

STORED = ROOT / "tests/stored/v1"
KEY = "the-key-of-the-stored-folders"
MIGRATIONS = """CREATE TABLE scanloft_migrations (
    version BIGINT PRIMARY KEY, description TEXT NOT NULL, installed_on TIMESTAMPTZ NOT NULL DEFAULT now(),
    success BOOLEAN NOT NULL, checksum BYTEA NOT NULL, execution_time BIGINT NOT NULL
)"""


def literal(value):
    return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"


def fill(database, source):
    (first,) = (ROOT / "migrations/postgres").glob("0001_*.sql")
    checksum = hashlib.sha384(first.read_bytes()).hexdigest()
    database.ask(f"{MIGRATIONS};\n{first.read_text()}")
    database.ask(f"INSERT INTO scanloft_migrations VALUES (1, '', now(), true, '\\x{checksum}', 0)")
    with closing(sqlite3.connect(source)) as old:
        for table in ("identity", "inputs", "job_records", "inputs_in_use", "events"):
            for row in old.execute(f"SELECT * FROM {table}"):
                database.ask(f"INSERT INTO {table} VALUES ({', '.join(map(literal, row))})")


def keeps(now, then):
    """An answer may gain fields, and may lose or change none."""
    if isinstance(then, dict):
        return all(key in now and keeps(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(keeps, now, then))
    return now == then


def test_a_database_of_version_1_opens_whole(tmp_path):
    data = shutil.copytree(STORED / "data", tmp_path / "old")
    with postgres() as database:
        fill(database, data / "scanloft.sqlite")
        with Node(tmp_path, database_url=database.url, storage_url=(data / "objects").as_uri(), api_keys=KEY) as node:
            node.http.headers["Authorization"] = f"Bearer {KEY}"
            for path, then in json.loads((STORED / "answers.json").read_text()).items():
                assert keeps(node.get(path).json(), then), path
            statuses = [node.ended(job)["status"] for job in reversed(node.get("/v1/jobs").json()["items"])]
            assert statuses == ["succeeded", "succeeded", "failed", "canceled", "succeeded"]
