"""The page, as a user meets it."""

import json
import re
import subprocess

import pytest
from harness import ENVIRONMENT, ROOT, Node
from playwright.sync_api import expect

PANEL = ROOT / "examples/panel.ply"


def reach(page, state):
    expect(page.locator("body")).to_have_attribute("data-state", state)


def sample(page, pipeline):
    page.locator(f"#samples [data-pipeline={pipeline}]").click()
    reach(page, "done")


def choose(page, name, content):
    page.locator("#file").set_input_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name, exact=True).click()
    return started.value.path().read_bytes()


def picture(page):
    """The canvas alone, without the switches that lie over it."""
    box = page.locator("#view").bounding_box()
    page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
    return page.screenshot(clip=box | {"y": box["y"] + 110, "height": box["height"] - 260})


@pytest.mark.parametrize(
    ("pipeline", "link", "mark"),
    [
        ("solid", "STEP", b"MANIFOLD_SOLID_BREP"),
        ("surface", "STEP", b"ISO-10303-21;"),
        ("mesh", "GLB", b"glTF"),
        ("grid", "OBJ", b"\nf "),
        ("ruled", "IGES", b"S      1"),
        ("developable", "DXF", b"ENTITIES"),
        ("fair", "STEP", b"B_SPLINE_SURFACE"),
        ("merge", "PLY", b"element face"),
    ],
)
def test_each_sample_ends_in_a_download(page, pipeline, link, mark):
    sample(page, pipeline)
    expect(page.locator("#about")).to_contain_text(pipeline)
    expect(page.locator("#report")).to_contain_text("RMS deviation")
    expect(page.get_by_role("link", name="STEP")).to_have_count(int(pipeline != "mesh"))
    expect(page.get_by_label("Flat pattern")).to_have_count(int(pipeline == "developable"))
    assert mark in download(page, link)


def test_every_shading_layer_and_gesture_changes_the_picture(page):
    sample(page, "surface")
    seen = [picture(page)]

    def drag(button):
        page.mouse.move(400, 400)
        page.mouse.down(button=button)
        page.mouse.move(440, 420)
        page.mouse.up(button=button)

    for name in ("Deviation", "Curvature", "Stripes", "Cloud", "Control net", "Trim curves", "Surface"):
        page.locator("#tools").get_by_label(name).click()
        expect(page.locator("#legend")).to_be_visible(visible=name in ("Deviation", "Curvature"))
        seen.append(picture(page))
    before = seen[-1]
    for gesture in (
        lambda: drag("left"),
        lambda: drag("right"),
        lambda: page.mouse.wheel(0, -200),
        lambda: page.keyboard.press("ArrowLeft"),
    ):
        gesture()
        seen.append(picture(page))
    assert len(set(seen)) == len(seen)
    page.get_by_role("button", name="Reset view").click()
    assert picture(page) == before


def test_a_phone_needs_no_sideways_scroll_and_pinches_to_zoom(visit, service):
    page = visit(service, viewport={"width": 375, "height": 740}, is_mobile=True, has_touch=True)
    sample(page, "surface")
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    before, touch = picture(page), page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 30), ("touchMove", 90)):
        fingers = [{"x": 187 + side * apart, "y": 300, "id": side + 1} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert picture(page) != before


def test_dropped_files_start_at_once_and_several_are_merged(page):
    drop = """async (names) => {
        const dataTransfer = new DataTransfer();
        for (const name of names) dataTransfer.items.add(new File([await (await fetch(`/samples/${name}`)).blob()], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
    }"""
    for names, pipeline in ((["bushing.ply"], "solid"), (["view_1.ply", "view_2.ply"], "merge")):
        page.evaluate(drop, names)
        reach(page, "done")
        expect(page.locator("#about")).to_contain_text(pipeline)


def test_running_again_uploads_nothing_and_the_curl_line_does_the_same(page, tmp_path):
    name = "-it's $(a), b;c.ply"
    choose(page, name, PANEL.read_bytes())
    reach(page, "done")
    posts = []
    page.on("request", lambda request: request.method == "POST" and posts.append(request.url))
    page.get_by_label("Tolerance").fill("lots")
    page.get_by_role("button", name="Run again").click()
    expect(page.locator("#verdict")).to_contain_text("expected a length")
    page.get_by_label("Tolerance").fill("0.5%")
    page.get_by_text("More options").click()
    page.get_by_label("Control points", exact=True).fill("[9, 7]")
    page.keyboard.press("Enter")
    expect(page.locator("#report")).to_contain_text("9 × 7")
    assert [url.rpartition("/")[2] for url in posts] == ["jobs", "jobs"]
    (tmp_path / name).write_bytes(PANEL.read_bytes())
    subprocess.run(page.locator("#curl pre").inner_text(), shell=True, cwd=tmp_path, env=ENVIRONMENT, check=True)
    assert (tmp_path / "result.step").read_bytes().split(b"DATA;")[1] == download(page, "STEP").split(b"DATA;")[1]


def test_a_click_on_an_alternative_shows_and_downloads_it(page):
    sample(page, "fair")
    alternatives = json.loads(download(page, "JSON"))["alternatives"]
    seen, lines = set(), set()
    for index in (0, len(alternatives) - 1):
        page.get_by_role("button", name=f"Alternative {index + 1}:").press("Enter")
        assert json.loads(download(page, "JSON"))["patches"] == alternatives[index]["patches"]
        seen.add(picture(page))
        lines.add(page.locator("#curl pre").inner_text())
    assert len(seen) == len(lines) == 2


def test_a_bad_file_shows_its_cause_and_a_good_one_follows(page):
    choose(page, "notes.csv", b"x,y,z\n1,2,3\n4,five,6\n7,8,9\n")
    expect(page.locator("#verdict")).to_contain_text("line 3")
    page.locator("#file").set_input_files(PANEL)
    expect(page.locator("#verdict")).to_contain_text("Tolerance met")


def test_a_file_named_like_html_is_only_text(page):
    name = "<img src=x onerror=alert(1)><b>bold.ply"
    for content, state in ((b"rubbish", "stopped"), (PANEL.read_bytes(), "done")):
        choose(page, name, content)
        reach(page, state)
        expect(page.locator("#name")).to_have_text(name)
    page.get_by_role("button", name="Recent").click()
    expect(page.locator("#recent a").first).to_contain_text(name)
    expect(page.locator("b, img[src=x]")).to_have_count(0)


def test_a_job_survives_a_reload_and_a_restart_and_can_be_canceled(visit, tmp_path):
    with Node(tmp_path, workers=0) as node:
        page = visit(node)
        page.locator("#file").set_input_files(PANEL)
        expect(page).to_have_url(re.compile("#/jobs/"))
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator("#verdict")).to_contain_text("Canceled")
        assert node.get("/v1/jobs").json()["items"][0]["status"] == "canceled"

        page.get_by_text("More options").click()
        page.get_by_label("Control points", exact=True).fill("[200, 200]")
        page.get_by_role("button", name="Run again").click()
        expect(page.locator("#step")).to_have_text("Waiting for a worker")
        node.kill()
        node.environment["SCANLOFT_WORKERS"] = "1"
        node.start()
        expect(page.locator("#curve svg")).to_be_visible()
        page.reload()
        expect(page.locator("#name")).to_have_text("panel.ply")
        expect(page.locator("#report")).to_contain_text("200 × 200")
        assert len(node.get("/v1/jobs").json()["items"]) == 2


def test_it_asks_for_a_key_until_one_is_right(visit, tmp_path):
    with Node(tmp_path, api_keys="sesame") as node:
        page = visit(node)
        for key, told in (("wrong", "until you close"), ("sesame", "does not know")):
            expect(page.locator("#gate-why")).to_contain_text(told)
            page.get_by_role("textbox", name="API key").fill(key)
            page.keyboard.press("Enter")
        sample(page, "surface")
        assert download(page, "STEP").startswith(b"ISO")
        assert "sesame" not in page.content() and "$KEY" in page.locator("#curl").inner_text()
