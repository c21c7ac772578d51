"""Writes a small data folder with this version of the program, and the API's answers about it.

    PYTHONPATH=tests python tests/stored/write.py tests/stored/v3

tests/api/stored.rs opens every such folder. Add one when a stored format changes, and never rewrite an old one.
"""

from __future__ import annotations

import json
import math
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from harness import ROOT, Node, free_port, sheet

KEY = "the-key-of-the-stored-folders"
# Nothing listens there, so the call stays to be made.
ORIGIN = f"http://127.0.0.1:{free_port()}"
WEBHOOKS = {"webhook_origins": ORIGIN, "webhook_secret": "whsec_" + "A" * 32}


def ball(count: int) -> dict[str, list[list[float]]]:
    heights = [(2 * k + 1) / count - 1 for k in range(count)]
    rings = [(math.sqrt(1 - z * z), 2.4 * k, z) for k, z in enumerate(heights)]
    return {"points": [[round(x, 3) for x in (r * math.cos(turn), r * math.sin(turn), z)] for r, turn, z in rings]}


def fill(node: Node) -> list[str]:
    """Ends jobs in every way, leaves a job, a webhook and an upload unfinished, and gives the paths to ask."""
    probe = node.post("/v1/inputs", files={"file": ("probe.csv", (ROOT / "examples/probe.csv").read_bytes())}).json()
    order = {"inputs": [{"id": probe["id"]}], "options": {"control_points": [4, 4]}}
    jobs = [
        node.post("/v1/jobs", json=order, headers={"Idempotency-Key": "once"}),
        node.post("/v1/jobs", json={"pipeline": "mesh", "inputs": [ball(80)]}),
        node.submit({"points": [[k, k, k] for k in range(5)]}),
    ]
    ended = [node.ended(job.json()) for job in jobs]
    node.kill()
    node.environment["SCANLOFT_WORKERS"] = "0"
    node.start()
    extras = {"metadata": {"order": "A-7"}, "webhook": f"{ORIGIN}/done"}
    canceled = node.post("/v1/jobs", json={"inputs": [sheet(4)]} | extras).json()
    node.post(canceled["links"]["self"] + "/cancel").raise_for_status()
    node.submit(sheet(5)).raise_for_status()
    node.post("/v1/inputs?pitch=2,3", data="1 2\n3 4\n").raise_for_status()
    tus = {"Tus-Resumable": "1.0.0", "Content-Type": "application/offset+octet-stream", "Upload-Offset": "0"}
    upload = node.post("/v1/uploads", headers=tus | {"Upload-Length": "12"}).headers["Location"]
    node.http.patch(node.url + upload, "1 2 3\n", headers=tus).raise_for_status()
    paths = ["/v1/inputs", f"/v1/inputs/{probe['id']}/sample", *(job["links"]["self"] for job in [*ended, canceled])]
    for job in ended[:2]:
        paths += [job["links"]["result"], job["links"]["self"] + "/deviations"]
    return paths


def main(folder: Path) -> None:
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, Node(Path(scratch), "serve", None, api_keys=KEY, **WEBHOOKS) as node:
        node.http.headers["Authorization"] = f"Bearer {KEY}"
        answers = {path: node.get(path).json() for path in fill(node)}
        node.kill()
        (folder / "answers.json").write_text(json.dumps(answers, separators=(",", ":")) + "\n")
        shutil.copytree(node.data / "objects", folder / "data/objects")
        with closing(sqlite3.connect(node.data / "scanloft.sqlite")) as database:
            database.execute("VACUUM INTO ?", [str(folder / "data/scanloft.sqlite")])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
