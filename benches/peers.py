"""Runs scanloft beside SciPy and MeshLab, and prints the table of time, error and memory in docs/performance.md.

    python benches/peers.py [SCAN]

On a SCAN, which is any point file that MeshLab reads, each program is given nine points in ten and is judged by the
distance of the tenth to its result. Generated inputs are judged by points of the shape, without its noise.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import os
import resource
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pymeshlab
from numpy.typing import NDArray
from scipy.interpolate import LSQBivariateSpline, NdBSpline

PROGRAM = os.environ.get("SCANLOFT", str(Path(__file__).resolve().parents[1] / "target/release/scanloft"))
RUNS = 3

# A spline is judged as a lattice of this many points a side, whose chords err far less than any fit here.
LATTICE = 700

T = TypeVar("T")
Points = NDArray[np.float64]
Mesh = tuple[Points, NDArray[np.int32]]


@dataclass
class Outcome:
    seconds: float
    peak_bytes: int
    size: str
    meshes: list[Mesh]


def lattice_mesh(nodes: Points) -> Mesh:
    corners = np.arange(LATTICE * LATTICE, dtype=np.int32).reshape(LATTICE, LATTICE)[:-1, :-1].reshape(-1, 1)
    offsets = np.array([0, LATTICE, 1, 1, LATTICE, LATTICE + 1], dtype=np.int32)
    return nodes.reshape(-1, 3), (corners + offsets).reshape(-1, 3)


def patch_mesh(patch: dict[str, Any]) -> Mesh:
    """The whole patch: SciPy's has no trim either."""
    spline = NdBSpline(tuple(map(np.array, patch["knots"])), np.array(patch["control_points"]), tuple(patch["degree"]))
    steps = np.linspace(0, 1, LATTICE)
    return lattice_mesh(spline(np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1)))


def scanloft(arguments: list[str], points: Points) -> Outcome:
    """The whole command, from starting the program and reading the file to the written result."""
    with tempfile.TemporaryDirectory() as folder:
        cloud, output, peak = (Path(folder, name) for name in ("cloud.ply", "result.json", "peak"))
        properties = "".join(f"property double {axis}\n" for axis in "xyz")
        header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{properties}end_header\n"
        cloud.write_bytes(header.encode() + points.astype("<f8").tobytes())
        command = ["/usr/bin/time", "-f%M", "-o", str(peak), PROGRAM, "run", str(cloud), *arguments, "-o", str(output)]
        start = time.perf_counter()
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - start
        if finished.returncode:
            raise ValueError(finished.stderr.strip())
        result, peak_bytes = json.loads(output.read_text()), 1024 * int(peak.read_text())
    if mesh := result.get("mesh"):
        vertices, faces = np.array(mesh["vertices"]), np.array(mesh["faces"], dtype=np.int32)
        size = f"{len(result['solid']['faces'])} faces" if "solid" in result else f"{len(vertices):,} vertices"
        return Outcome(seconds, peak_bytes, size, [(vertices, faces)])
    size = f"{result['report']['control_points']:,} control points"
    return Outcome(seconds, peak_bytes, size, [patch_mesh(patch) for patch in result["patches"]])


def measured(work: Callable[[], T]) -> tuple[T, float, int]:
    """What `work` gives, its time, and by how much it raises the process's peak memory."""
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    result = work()
    return result, time.perf_counter() - start, 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)


def fitpack(side: int, points: Points) -> Outcome:
    """One linear solve for z over x and y, with even knots."""
    low, high = points.min(axis=0), points.max(axis=0)
    knots = [np.linspace(low[axis], high[axis], side - 2)[1:-1] for axis in (0, 1)]
    with warnings.catch_warnings(action="ignore"):
        spline, seconds, peak_bytes = measured(lambda: LSQBivariateSpline(*points.T, *knots))
    x, y = (np.linspace(low[axis], high[axis], LATTICE) for axis in (0, 1))
    nodes = np.stack([*np.meshgrid(x, y, indexing="ij"), spline(x, y)], axis=-1)
    # Where it has no points the spline runs off to any height, which would only slow the judge.
    nodes[..., 2] = nodes[..., 2].clip(2 * low[2] - high[2], 2 * high[2] - low[2])
    return Outcome(seconds, peak_bytes, f"{side * side:,} control points", [lattice_mesh(nodes)])


def poisson(points: Points) -> Outcome:
    """Normals from 20 neighbours, and Screened Poisson at depth 8."""
    meshes = pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(points))

    def reconstruct() -> None:
        meshes.compute_normal_for_point_clouds(k=20)
        meshes.generate_surface_reconstruction_screened_poisson(depth=8, threads=os.cpu_count())

    _, seconds, peak_bytes = measured(reconstruct)
    mesh = meshes.current_mesh()
    return Outcome(
        seconds, peak_bytes, f"{mesh.vertex_number():,} vertices", [(mesh.vertex_matrix(), mesh.face_matrix())]
    )


def error(meshes: list[Mesh], probes: Points) -> float:
    """The RMS distance of the nearest 99% of the probes, over the diagonal of their box."""

    def distances(mesh: Mesh) -> Points:
        both = pymeshlab.MeshSet()
        both.add_mesh(pymeshlab.Mesh(*mesh))
        both.add_mesh(pymeshlab.Mesh(probes))
        both.compute_scalar_by_distance_from_another_mesh_per_vertex(measuremesh=1, refmesh=0, signeddist=False)
        return np.asarray(both.mesh(1).vertex_scalar_array())

    nearest = np.sort(np.min([distances(mesh) for mesh in meshes], axis=0))[: int(0.99 * len(probes))]
    return float(np.sqrt(np.mean(nearest**2)) / np.linalg.norm(np.ptp(probes, axis=0)))


Contenders = dict[str, Callable[[Points], Outcome]]


def splines(side: int) -> Contenders:
    options = ["-p", "surface", "-O", "tolerance=0.01%", "-O", f"max_control_points={side * side}"]
    return {"scanloft `surface`": partial(scanloft, options), "SciPy `LSQBivariateSpline`": partial(fitpack, side)}


MESHERS: Contenders = {
    "scanloft `mesh`": partial(scanloft, ["-p", "mesh"]),
    "scanloft `solid`": partial(scanloft, ["-p", "solid"]),
    "MeshLab Screened Poisson": poisson,
}


def waves(u: Points, v: Points) -> Points:
    return np.column_stack([100 * u, 70 * v, 8 * np.sin(7 * u) * np.cos(4 * v)])


def dome(u: Points, v: Points) -> Points:
    """With ribs, and a rim that is nearly upright."""
    around, down = 2 * np.pi * u, np.arccos(1 - 0.95 * v)
    radius = 50 + 2 * np.sin(9 * around) * np.sin(down) ** 3
    out = radius * np.sin(down)
    return np.column_stack([out * np.cos(around), out * np.sin(around), radius * np.cos(down)])


def ring(u: Points, v: Points) -> Points:
    around, through = 2 * np.pi * u, 2 * np.pi * v
    tube = 14 + 2 * np.sin(5 * around + 2 * through)
    radius = 40 + tube * np.cos(through)
    return np.column_stack([radius * np.cos(around), radius * np.sin(around), tube * np.sin(through)])


def flange(u: Points, v: Points) -> Points:
    """A turned part with a bore and a chamfer."""
    radius, height = np.array([[10, 0], [30, 0], [30, 8], [18, 8], [18, 27], [15, 30], [10, 30], [10, 0]]).T
    area = np.cumulative_sum(
        (radius[1:] + radius[:-1]) * np.hypot(np.diff(radius), np.diff(height)), include_initial=True
    )
    out, up = (np.interp(v * area[-1], area, along) for along in (radius, height))
    return np.column_stack([out * np.cos(2 * np.pi * u), out * np.sin(2 * np.pi * u), up])


def cases(scan: Path | None) -> Iterator[tuple[str, Points, Points, Contenders]]:
    """Each one's name, its points, the probes that judge it, and the programs that run on it."""
    random = np.random.default_rng(0)
    if scan:
        meshes = pymeshlab.MeshSet()
        meshes.load_new_mesh(str(scan))
        points = meshes.current_mesh().vertex_matrix()
        left_out = random.random(len(points)) < 0.1
        yield f"{scan.stem}, {len(points):,} points", points[~left_out], points[left_out], splines(35) | MESHERS
        return
    for shape, count, contenders in [
        (waves, 2_000, splines(10)),
        (waves, 50_000, splines(35)),
        (dome, 50_000, splines(35)),
        (ring, 100_000, MESHERS),
        (flange, 100_000, MESHERS),
    ]:
        points = shape(*random.random((2, count))) + random.normal(0, 0.03, (count, 3))
        yield f"{shape.__name__.title()}, {count:,} points", points, shape(*random.random((2, 5000))), contenders


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scan", nargs="?", type=Path, metavar="SCAN")
    scan = parser.parse_args().scan
    print("| Input | Program | Result | Seconds | Error, % of size | Memory, MB |\n|---|---|---|---|---|---|")
    # Each run has a fresh process, so that its peak memory is its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as fresh:
        for name, points, probes, contenders in cases(scan):
            for program, run in contenders.items():
                try:
                    best = min((fresh.submit(run, points).result() for _ in range(RUNS)), key=lambda run: run.seconds)
                except ValueError as refusal:
                    print(f"| {name} | {program} | {refusal} | | | |", flush=True)
                    continue
                figures = f"{best.seconds:.3f} | {100 * error(best.meshes, probes):.4f} | {best.peak_bytes / 1e6:.0f}"
                print(f"| {name} | {program} | {best.size} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
