"""Solids, choosing points, and large files, in the page."""

import json
import math

import numpy as np
import pytest
from harness import sheet
from playwright.sync_api import expect
from test_page import choose, download, picture, reach, sample

PHONE = {"viewport": {"width": 375, "height": 740}, "is_mobile": True, "has_touch": True}


@pytest.mark.parametrize("device", [{}, PHONE], ids=["desktop", "phone"])
def test_a_face_tells_of_itself_and_a_hole_shows_its_faces(visit, service, device):
    page = visit(service, **device)
    sample(page, "solid")
    solid = json.loads(download(page, "JSON"))["solid"]
    expect(page.locator("#legend")).to_contain_text("planes")
    expect(page.locator("#holes tbody tr")).to_have_count(len(solid["holes"]))

    page.locator("#holes tbody tr").first.click()
    expect(page.locator("#face")).to_contain_text(f"face {solid['holes'][0]['faces'][0]}")
    expect(page.locator("#face")).to_contain_text(f"Diameter{solid['holes'][0]['diameter']:.5g}")
    assert len({value.bounding_box()["height"] for value in page.locator("#face dd").all()}) == 1, "a value wraps"
    page.get_by_role("button", name="Reset view").click()
    marked, view = picture(page), page.locator("#view")
    box = view.bounding_box()
    view.click(position={"x": 5, "y": box["height"] / 2})
    expect(page.locator("#face")).to_be_hidden()
    assert picture(page) != marked

    view.click(position={"x": box["width"] / 2, "y": box["height"] * 0.66})
    expect(page.locator("#face")).to_contain_text("RMS deviation")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_step_is_one_click_from_a_mesh(page):
    sample(page, "solid")
    page.get_by_label("Pipeline").select_option("mesh")
    page.get_by_role("button", name="Run again").click()
    expect(page.locator("#about")).to_contain_text("mesh")
    with page.expect_download() as started:
        page.get_by_role("button", name="STEP").click()
    assert b"MANIFOLD_SOLID_BREP" in started.value.path().read_bytes()


def test_a_dragged_box_crops_the_scan_and_what_it_left_out_can_be_seen(page):
    sample(page, "surface")
    page.get_by_role("button", name="Crop box").click()
    picture(page)
    handle, across = (page.get_by_role("slider", name=name).bounding_box() for name in ("Highest x", "Lowest x"))
    page.mouse.move(handle["x"] + 12, handle["y"] + 12)
    page.mouse.down()
    page.mouse.move((handle["x"] + across["x"]) / 2 + 12, (handle["y"] + across["y"]) / 2 + 12, steps=4)
    page.mouse.up()
    page.get_by_role("button", name="Apply crop").click()
    expect(page.locator("#report")).to_contain_text("Left out")

    points = json.loads(download(page, "JSON"))["report"]["points"]
    assert 0.3 < points["excluded"] / points["total"] < 0.7
    before = picture(page)
    page.locator("#tools").get_by_label("Left out").click()
    assert picture(page) != before


def test_a_warning_points_to_its_place_and_made_up_area_can_be_seen(page):
    choose(page, "sheet.json", json.dumps(sheet(40)).encode())
    reach(page, "done")
    page.get_by_label("Pipeline").select_option("surface")
    page.get_by_text("More options").click()
    page.get_by_label("Margin").fill("20")
    page.get_by_role("button", name="Run again").click()
    expect(page.locator("#verdict")).to_contain_text("mostly made up")
    reach(page, "done")
    seen = [picture(page)]
    for control in (page.locator("#tools").get_by_label("No points near"), page.get_by_text("Show where").last):
        control.click()
        seen.append(picture(page))
    assert len(set(seen)) == 3


def test_a_matrix_is_read_once_its_pitch_is_given(page):
    rows = (",".join(f"{math.sin(i / 9) + j / 7:.4f}" for i in range(30)) for j in range(30))
    choose(page, "heights.csv", "\n".join(rows).encode())
    expect(page.locator("#verdict")).to_contain_text("pitch")
    page.get_by_text("More options").click()
    page.get_by_label("Pitch").fill("2")
    page.get_by_role("button", name="Run again").click()
    expect(page.locator("#about")).to_contain_text("900 points")
    expect(page.locator("#curl")).to_contain_text("pitch=2,2")


def test_a_large_file_goes_up_in_parts_and_outlasts_a_broken_line(page, tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 20_000))
    # Few points, in many bytes.
    np.save(tmp_path / "wide.npy", np.c_[x, y, np.sin(x / 20), np.zeros((20_000, 120))])
    methods = []

    def break_once(route):
        methods.append(route.request.method)
        route.abort() if methods == ["PATCH", "PATCH"] else route.continue_()

    page.route("**/v1/uploads/*", break_once)
    page.locator("#file").set_input_files(tmp_path / "wide.npy")
    reach(page, "done")
    expect(page.locator("#about")).to_contain_text("20,000 points")
    assert methods == ["PATCH", "PATCH", "HEAD", "PATCH", "PATCH"]
