"""The words for a box or a domain that keeps a method from the answer."""

import numpy as np

from mlsa.notes import BoxCaution
from mlsa.problems.domain import Domain


def optimum_outside(box: Domain, point: np.ndarray | None, value: float | None = None) -> str:
    """A caution if the optimum without the box, at `point`, lies outside it; else an empty text."""
    if point is None or box.depth(point) >= 0:
        return ""
    found = f"is at {_text(point)}" if value is None else f"is {value:.6g}, at {_text(point)}"
    return BoxCaution(
        f"The true optimum {found}, which lies outside the box {box}. So this study finds only the"
        f" best that the box allows. Unless the box is part of your question, {_remedy(box, point)}"
    )


def optimum_on_edge(box: Domain, point: np.ndarray) -> str:
    """The caution where no optimum is known beyond the edge at which the objective still falls."""
    return BoxCaution(
        f"The best point in the box {box} is {_text(point)}, on its edge, and the objective goes on"
        " falling beyond it. So the box decides the answer, and without it there may be no minimum."
        " Unless the box is part of your question, check the formula."
    )


def root_outside(domain: Domain, root: np.ndarray | None) -> str:
    if root is None or domain.depth(root) >= 0:
        return ""
    return BoxCaution(
        f"The root, {_text(root)}, lies outside the domain, {domain}. The iterates cannot reach it,"
        " so the estimate is not the root, and there is no rate. To find the root,"
        f" {_remedy(domain, root)}"
    )


def _remedy(domain: Domain, point: np.ndarray) -> str:
    if np.isfinite(domain.radius):
        return f"leave out problem.radius, or raise it above {np.linalg.norm(point):.6g}."
    return f"leave out problem.lower and problem.upper, or move them to enclose {_text(point)}."


def _text(point: np.ndarray) -> str:
    text = ", ".join(f"{value:.6g}" for value in point)
    return f"({text})" if len(point) > 1 else text
