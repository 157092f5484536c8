"""The same beam in OpenSeesPy, by Newmark steps: the peer for speed and the oracle for the response."""

import tempfile
from pathlib import Path

import numpy as np
import openseespy.opensees as ops

from rbdo.arrays import Array
from rbdo.loads.loading import Loading
from rbdo.structure.beam import Beam
from rbdo.structure.tubes import second_moment, tube_area

_THIN_TUBE_SHEAR = 0.535


def _build(beam: Beam) -> Array:
    """Nodes 1 to n + 1 up the z axis. Returns the first circular frequencies."""
    structure, steel, top = beam.structure, beam.structure.steel, beam.top
    n = len(structure)
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    for node, elevation in enumerate(structure.elevations, 1):
        ops.node(node, 0.0, 0.0, float(elevation))
    ops.fix(1, 1, 1, 1, 1, 1, 1)
    ops.geomTransf("Linear", 1, 1.0, 0.0, 0.0)
    sizes = structure.diameter, structure.thickness
    for element, (area, inertia) in enumerate(zip(tube_area(*sizes), second_moment(*sizes), strict=True), 1):
        shear = _THIN_TUBE_SHEAR * area
        section = [steel.youngs_modulus, steel.shear_modulus, area, 2 * inertia, inertia, inertia, shear, shear]
        mass = ["-mass", steel.density * area, "-cMass"]
        ops.element("ElasticTimoshenkoBeam", element, element, element + 1, *section, 1, *mass)
    ops.node(n + 2, 0.0, 0.0, float(structure.elevations[-1] + top.height))
    ops.mass(n + 2, *[top.mass] * 3, top.roll_inertia, top.pitch_inertia + top.mass * top.offset**2, 0.0)
    ops.rigidLink("beam", n + 1, n + 2)
    ops.constraints("Transformation")
    ops.numberer("RCM")
    return np.sqrt(ops.eigen(4))


def first_frequency(beam: Beam) -> float:
    return float(_build(beam)[0] / (2 * np.pi))


def _loads(beam: Beam, loading: Loading) -> tuple[Array, Array]:
    """Force and moment at each node, as (plane, node, 2, time), and each element's own moment at its foot."""
    diameter = beam.structure.diameter
    nodal = np.zeros((2, len(diameter) + 1, 2, loading.planes[0].top.series.shape[1]))
    fixed_end = np.zeros((2, len(diameter), nodal.shape[-1]))
    for plane, loads in enumerate(loading.planes):
        nodal[plane, -1] = loads.top.series
        waves = loads.body.series[1:].reshape(-1, 2, 2, 2, nodal.shape[-1])
        for element, (inertia, drag) in enumerate(waves):
            ends = inertia * diameter[element] ** 2 + drag * diameter[element]
            nodal[plane, element : element + 2] += ends
            fixed_end[plane, element] = ends[0, 1]
    return nodal, fixed_end


def moments_by_newmark(beam: Beam, loading: Loading, substeps: int = 1) -> Array:
    """Moments at the foot of each element, as (plane, element, time), starting from rest."""
    omega, n, time_step = _build(beam), len(beam.structure), loading.planes[0].time_step
    first, second = omega[0], omega[2]
    ops.rayleigh(2 * beam.damping * first * second / (first + second), 0, 2 * beam.damping / (first + second), 0)
    nodal, fixed_end = _loads(beam, loading)
    directions = [[(0, 1.0), (4, 1.0)], [(1, 1.0), (3, -1.0)]]
    for tag, (plane, node, kind) in enumerate(np.argwhere(np.abs(nodal).max(axis=-1) > 0).tolist(), 1):
        if node:
            dof, sign = directions[plane][kind]
            ops.timeSeries("Path", tag, "-dt", time_step, "-values", *nodal[plane, node, kind].tolist())
            ops.pattern("Plain", tag, tag)
            ops.load(node + 1, *(sign * np.eye(6)[dof]))
    n_steps = nodal.shape[-1] - 1
    with tempfile.TemporaryDirectory() as folder:
        record = str(Path(folder) / "forces.bin")
        ops.recorder("Element", "-binary", record, "-ele", *range(1, n + 1), "-dof", 4, 5, "globalForce")
        ops.system("BandSPD")
        ops.algorithm("Linear", "-factorOnce")
        ops.integrator("Newmark", 0.5, 0.25)
        ops.analysis("Transient")
        ops.analyze(n_steps * substeps, time_step / substeps)
        ops.wipe()
        rows = np.fromfile(record, [("values", "f8", 2 * n), ("line_end", "u1")])["values"]
    about_x, about_y = rows[substeps - 1 :: substeps].reshape(-1, n, 2).T
    return np.pad([-about_y, about_x], ((0, 0), (0, 0), (1, 0))) + fixed_end
