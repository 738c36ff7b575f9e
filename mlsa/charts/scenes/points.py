"""A scene of random points beside Sobol points."""

import numpy as np

from mlsa.charts.scenes.scene import Axis, Scene, View, only
from mlsa.charts.style import MEASURED, SHADE, THEORY
from mlsa.kernels.streams import root_key
from mlsa.sampling.points import unit_square
from mlsa.studies.design import Design

_COUNTS = (4, 8, 16, 32, 64, 128, 256)
_CELLS = 4  # along each side


def points_in_a_square(design: Design, view: View) -> Scene:
    """The first two random numbers of a level's first samples, with the method's kind of points."""
    sobol = dict(design.method).get("points") == "sobol"
    name = "Sobol points" if sobol else "random points"
    x, y = unit_square(root_key(design.options.seed), _COUNTS[-1], sobol)
    scene = Scene(
        Axis("a sample's first random number", (0, 1)),
        Axis("its second random number", (0, 1)),
        {name: MEASURED, "the newest half": THEORY, "cells": SHADE},
    )
    for edge in np.arange(1, _CELLS) / _CELLS:
        scene.add("dashed", "cells", [edge, edge], [0, 1])
        scene.add("dashed", "cells", [0, 1], [edge, edge])
    for frame, count in enumerate(_COUNTS):
        old = count // 2 if frame else count
        scene.add("dot", name, x[:old], y[:old], **only(frame))
        scene.add("dot", "the newest half", x[old:count], y[old:count], **only(frame))
        cells = np.histogram2d(x[:count], y[:count], _CELLS, [(0, 1), (0, 1)])[0]
        least, most = int(cells.min()), int(cells.max())
        held = f"exactly {least}" if least == most else f"from {least} to {most}"
        scene.captions.append(f"{count} {name}. Each of the {cells.size} cells holds {held}.")
    return scene
