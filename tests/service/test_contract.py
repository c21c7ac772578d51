"""schemathesis against openapi.yaml: no 5xx, and no answer that the file does not describe."""

import json
import subprocess
import sys

import pytest
from harness import ENVIRONMENT, ROOT, Node, postgres, sheet

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,response_schema_conformance"
HOOKS = """import schemathesis
schemathesis.serializer.alias("application/offset+octet-stream", "application/octet-stream")
"""


@pytest.fixture(params=["sqlite", "postgres"])
def node(request, tmp_path):
    if request.param == "sqlite":
        with Node(tmp_path, api_keys="key") as node:
            yield node
    else:
        with postgres() as database, Node(tmp_path, api_keys="key", database_url=database.url) as node:
            yield node


def fuzz(node, folder, *arguments, config=""):
    (folder / "schemathesis.toml").write_text(config)
    command = [sys.executable, "-m", "schemathesis.cli", "run", ROOT / "openapi.yaml", "--url", node.url, "--seed", "1"]
    command += ["-H", "Authorization: Bearer key", "--checks", CHECKS, "--suppress-health-check", "all", *arguments]
    (folder / "hooks.py").write_text(HOOKS)
    subprocess.run(command, cwd=folder, env=ENVIRONMENT | {"SCHEMATHESIS_HOOKS": "hooks"}, check=True)


def test_any_request_gets_a_described_answer(node, tmp_path):
    fuzz(node, tmp_path, "--max-examples", "20", "--phases", "coverage,fuzzing")


@pytest.mark.parametrize("node", ["sqlite"], indirect=True)
@pytest.mark.parametrize("options", [{}, {"vertices": 200}, {"network": "static"}, {"alternatives": 2}])
def test_so_does_any_request_about_a_real_result(node, tmp_path, options):
    """Random ids only ever find a 404."""
    node.http.headers["Authorization"] = "Bearer key"
    job = node.ended(node.submit(sheet(15), **options).json())
    assert job["status"] == "succeeded"
    chosen = ["--include-path-regex", r"^/v1/jobs/\{id\}", "--exclude-method", "DELETE", "--phases", "fuzzing"]
    fuzz(node, tmp_path, "--max-examples", "15", *chosen, config=f"[parameters]\nid = {json.dumps(job['id'])}")
    assert 'route="/v1/jobs/{id}/deviations",status="200"' in node.get("/metrics").text
