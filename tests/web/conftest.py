"""A service, and visits to its page."""

import pytest
from harness import Node
from playwright.sync_api import expect

expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with Node(tmp_path_factory.mktemp("service")) as node:
        yield node


@pytest.fixture
def visit(browser):
    """Opens a service's page. The test fails on a script's error, a breach of the policy, or a request elsewhere."""
    faults, contexts = [], []

    def visit(node, **device):
        def note(message):
            if message.type in ("error", "warning") and not any(
                harmless in message.text for harmless in ("Failed to load resource", "GL Driver Message")
            ):
                faults.append(message.text)

        contexts.append(browser.new_context(reduced_motion="reduce", **device))
        page = contexts[-1].new_page()
        page.on("request", lambda request: request.url.startswith(node.url + "/") or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", note)
        page.goto(node.url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def page(visit, service):
    return visit(service)
