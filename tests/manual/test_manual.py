"""The manual's commands and clients, run as they are written, but on a free port and in a scratch folder."""

import base64
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from harness import ENVIRONMENT, PROGRAM, ROOT, Node, Process, free_port, sheet


def commands(page):
    return re.findall(r"^    ((?:cargo|curl|scanloft) .*)", (ROOT / page).read_text(), re.MULTILINE)


def listing(page, language):
    return textwrap.dedent(re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1])


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port, folder = free_port(), tmp_path_factory.mktemp("server")
    settings = {"SCANLOFT_LISTEN": f"127.0.0.1:{port}", "SCANLOFT_DATA_DIR": str(folder / "data")}
    command = ["sh", "-c", f'cd "$0" && exec {commands("README.md")[0]}', str(ROOT)]
    with Process(command, port, settings, folder / "log", "/healthz") as process:
        yield process


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    return tmp_path


def local(text, server):
    return text.replace("localhost:8080", server.url.removeprefix("http://"))


def shell(command, folder):
    environment = ENVIRONMENT | {"PATH": f"{Path(PROGRAM).parent}:{ENVIRONMENT['PATH']}"}
    done = subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done.stdout


def test_the_readme_makes_a_step_file_and_ci_calls_its_test_command(server, folder):
    _, curl, test = commands("README.md")
    shell(local(curl, server), folder)
    assert (folder / "part.step").read_text().startswith("ISO-10303-21;")
    assert f"\n{test}" in (ROOT / ".ci/run").read_text()


@pytest.mark.parametrize("page", ["docs/guide.md", "docs/pipelines.md"])
def test_the_commands_of_a_page_write_their_files(folder, page):
    assert commands(page)
    for command in commands(page):
        shell(command, folder)
        assert (folder / command.split()[-1]).stat().st_size > 1000


def test_the_api_page_goes_from_an_upload_to_queries(server, folder):
    ids = {}
    for command in commands("docs/api.md"):
        command = re.sub("INPUT|JOB", lambda name: ids[name[0]], local(command, server))
        answer = shell(f"{command} --fail", folder)
        for name, route in [("INPUT", "/v1/inputs"), ("JOB", "/v1/jobs")]:
            if command.endswith(route):
                ids[name] = re.search('"id":"(.*?)"', answer)[1]
    assert (folder / "part.igs").stat().st_size > 1000


def test_the_python_client_gets_a_step_file(server, folder):
    script = local(listing("docs/api.md", "python"), server)
    subprocess.run([sys.executable, "-c", script], cwd=folder, env=ENVIRONMENT, check=True)
    assert (folder / "part.step").read_text().startswith("ISO-10303-21;")


def test_the_webhook_receiver_verifies_a_call_with_the_stock_library(tmp_path):
    port, secret = free_port(), f"whsec_{base64.b64encode(bytes(range(32))).decode()}"
    origin, environment = f"http://127.0.0.1:{port}", ENVIRONMENT | {"SCANLOFT_WEBHOOK_SECRET": secret}
    command = [sys.executable, ROOT / "examples/receiver.py", str(port)]
    with (
        Node(tmp_path, webhook_origins=origin, webhook_secret=secret) as node,
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as receiver,
    ):
        try:
            job = node.post("/v1/jobs", json={"inputs": [sheet(5)], "webhook": origin, "metadata": {"n": 7}}).json()
            assert receiver.stdout.readline() == f"job.succeeded {job['id']} {{'n': 7}}\n"
        finally:
            receiver.kill()


def test_the_browser_client_gets_a_result_or_the_cause_of_a_failure(server, browser):
    call = f"""async (text) => {{
        {local(listing("docs/api.md", "js"), server)}
        const fractions = [];
        const outcome = await reconstruct(new Blob([text]), (step) => fractions.push(step.fraction)).catch(String);
        return [outcome, fractions];
    }}"""
    with browser.new_page() as page:
        page.goto(server.url)
        result, fractions = page.evaluate(call, (ROOT / "examples/probe.csv").read_text())
        assert result["patches"] and fractions
        assert "collinear" in page.evaluate(call, "0 0 0\n1 1 1\n2 2 2\n")[0]
        assert "empty" in page.evaluate(call, "")[0]
        page.route("**/events", lambda route: route.fulfill(status=404))
        assert "events are gone" in page.evaluate(call, "0 0 0\n")[0]


def test_every_link_between_pages_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target, heading in re.findall(r"\]\(([^:)#]+)#?([^:)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if heading:
                assert f"# {heading.replace('-', ' ')}\n" in (page.parent / target).read_text().lower()
