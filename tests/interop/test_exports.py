"""Every export, read back by other people's readers. SCANLOFT names the program, if not the release build."""

import json
import os
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import ezdxf
import numpy as np
import openpyxl
import pytest
import trimesh
from OCP.BRepAlgoAPI import BRepAlgoAPI_Common, BRepAlgoAPI_Cut
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepGProp import BRepGProp
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
from OCP.gp import gp_Pnt
from OCP.GProp import GProp_GProps
from OCP.IGESControl import IGESControl_Reader
from OCP.STEPControl import STEPControl_Reader

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("SCANLOFT", ROOT / "target/release/scanloft")
EXAMPLES = ROOT / "examples"


def run(folder, source, extension, *options):
    """The JSON result and the exported file."""
    outputs = [folder / "out.json", folder / f"out.{extension}"]
    flags = [word for option in options for word in ("-O", option)]
    pipeline = "developable" if source.stem == "bent_sheet" else "auto"
    subprocess.run([PROGRAM, "run", source, "-p", pipeline, *flags, "-o", outputs[0], "-o", outputs[1]], check=True)
    return json.loads(outputs[0].read_text()), outputs[1]


def polygon_area(corners):
    x, y = np.array(corners).T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize("extension", ["step", "iges"])
@pytest.mark.parametrize(
    ("name", "options", "millimetres"),
    [
        ("panel.ply", ["units=in"], 25.4),
        ("panel.ply", ["fit=rbnn", "control_points=[9,7]", "units=cm"], 10),
        ("hyperboloid.csv", ["units=m"], 1000),
        ("bent_sheet.ply", ["units=ft"], 304.8),
        ("probe.csv", ["trim=false"], 1),
        ("knot.ply", ["units=cm"], 10),
        ("bushing.ply", ["units=in"], 25.4),
    ],
)
def test_opencascade_finds_valid_faces_of_the_reported_area(tmp_path, extension, name, options, millimetres):
    result, path = run(tmp_path, EXAMPLES / name, extension, *options)
    reader = STEPControl_Reader() if extension == "step" else IGESControl_Reader()
    reader.ReadFile(str(path))
    assert reader.TransferRoots() > 0
    assert BRepCheck_Analyzer(reader.OneShape()).IsValid()
    properties = GProp_GProps()
    BRepGProp.SurfaceProperties_s(reader.OneShape(), properties, 1e-4)
    assert properties.Mass() == pytest.approx(result["report"]["area"] * millimetres**2, rel=0.005)


def volume(shape):
    assert BRepCheck_Analyzer(shape).IsValid()
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties, 1e-5)
    return properties.Mass()


def hollow_stone(folder):
    directions = np.random.default_rng(1).normal(size=(20_000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = directions * [50, 40, 30] * (1 + 0.3 * directions.prod(1, keepdims=True))
    points[15_000:] /= 2
    np.savetxt(folder / "stone.xyz", points)
    return folder / "stone.xyz"


def wavy_block(folder):
    """Five planes under a free-form top."""
    points = np.random.default_rng(1).uniform(-1, 1, (60_000, 3))
    points /= np.abs(points).max(1, keepdims=True)
    points[:, 2] += (points[:, 2] + 1) * 0.1 * np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1])
    np.savetxt(folder / "block.xyz", points * [40, 30, 20])
    return folder / "block.xyz"


@pytest.mark.parametrize(
    "source", [lambda _: EXAMPLES / "knot.ply", lambda _: EXAMPLES / "bushing.ply", hollow_stone, wavy_block]
)
def test_opencascade_cuts_a_solid_in_two(tmp_path, source):
    result, path = run(tmp_path, source(tmp_path), "step")
    reader = STEPControl_Reader()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    solid, half = reader.OneShape(), BRepPrimAPI_MakeBox(gp_Pnt(-99, -99, 1.7), 198, 198, 99).Shape()
    pieces = [volume(operation(solid, half).Shape()) for operation in (BRepAlgoAPI_Cut, BRepAlgoAPI_Common)]
    assert volume(solid) == pytest.approx(result["report"]["volume"], rel=1e-4)
    assert min(pieces) > 0.3 * sum(pieces) and sum(pieces) == pytest.approx(volume(solid), rel=0.002)


@pytest.mark.parametrize("extension", ["obj", "ply", "stl", "glb"])
@pytest.mark.parametrize(("name", "euler"), [("knot.ply", 0), ("panel.ply", -1), ("hyperboloid.csv", 0)])
def test_trimesh_finds_the_topology_and_the_area(tmp_path, extension, name, euler):
    result, path = run(tmp_path, EXAMPLES / name, extension)
    mesh = trimesh.load(path, force="mesh")
    mesh.merge_vertices(merge_tex=True, merge_norm=True)
    assert (mesh.euler_number, mesh.is_winding_consistent) == (euler, True)
    assert mesh.area == pytest.approx(result["report"]["area"], rel=0.003)
    if "volume" in result["report"]:
        assert mesh.volume == pytest.approx(result["report"]["volume"], rel=1e-5)


def test_ezdxf_finds_the_outlines_the_bend_lines_and_the_units(tmp_path):
    result, path = run(tmp_path, EXAMPLES / "bent_sheet.ply", "dxf", "units=in")
    drawing = ezdxf.readfile(path)
    assert drawing.units == ezdxf.units.IN and not drawing.audit().has_errors
    outlines = [[(p.x, p.y) for p in line.points()] for line in drawing.modelspace().query('POLYLINE[layer=="CUT"]')]
    assert len(outlines) == 2
    assert sum(map(polygon_area, outlines)) == pytest.approx(result["report"]["area"], rel=0.002)
    assert len(drawing.modelspace().query('LINE[layer=="BEND"]')) == len(result["flat_pattern"]["bend_lines"]) > 10


def test_the_svg_is_at_true_size(tmp_path):
    result, path = run(tmp_path, EXAMPLES / "bent_sheet.ply", "svg", "units=cm")
    page = ET.parse(path).getroot()
    width = np.ptp(np.array(result["flat_pattern"]["outlines"][0])[:, 0])
    assert float(page.get("width").removesuffix("mm")) == pytest.approx(10 * width, rel=0.04)
    assert [group.get("id") for group in page] == ["cut", "bend"]


def test_a_workbook_from_openpyxl_reads_as_the_same_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Probe")
    rows = np.loadtxt(EXAMPLES / "probe.csv", delimiter=",", skiprows=1)
    for row in (["Run 7"], [], ["Name", "Z (mm)", "X (mm)", "Y (mm)"], *(["P", z, x, y] for x, y, z in rows.tolist())):
        sheet.append(row)
    book.save(tmp_path / "probe.xlsx")
    expected, found = (run(tmp_path, path, "obj")[0] for path in (EXAMPLES / "probe.csv", tmp_path / "probe.xlsx"))
    assert found["patches"] == expected["patches"]
