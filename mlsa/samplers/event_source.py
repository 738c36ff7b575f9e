"""The parts of an SDE's kernel that follow its events: dates, the keys of jumps, and a stop.

On noise that the caller has chosen, the kernel of a model with events also keeps a record, if
`fine` has rows beyond the outputs'. The first says whether the path ran to the horizon. The others
take the time and the first state, at each point of the grid in turn.
"""

from collections.abc import Sequence

from mlsa.kernels.blocks import BLOCK
from mlsa.samplers.path_writer import PathWriter
from mlsa.samplers.source import indented

_PARTS = ("open_dates", "open_events", "begin_events", "before_step", "end_events")
# After the model's parameters come the count of the fixed times, those times, and which are dates.
_OPEN_DATES = [
    "marks = int(parameters[own])",
    "times, date_flags = parameters[own + 1 : own + 1 + marks], parameters[own + 1 + marks :]",
    "own, first_steps = own + 1 + 2 * marks, steps",
]
# Each level cuts the steps of level 0 into equal parts, so all of them hold the fixed times.
_NEXT_INTERVAL = [
    "mark, begun, since, parts = mark + 1, step, t, steps // first_steps",
    "next_mark = parts * step_of_time(times, mark, step // parts, first_steps)",
    "fine_h = (times[mark] - since) / (next_mark - begun)",
    "root = math.sqrt(fine_h)",
]


def event_parts(
    writer: PathWriter, paths: Sequence[list[str]], normals: int, tilted: bool
) -> dict[str, int | list[str]]:
    """By placeholder of the kernel's template. `paths` are the fine one and then the others."""
    model, parts = writer.model, {part: list[str]() for part in _PARTS}
    if not model.has_events:
        return {**parts, "last_point": 0}
    parts["before_step"] += _record(writer, paths[0])
    if model.stop:
        # A block ends with its last path, and that must not change the next block's noise.
        parts["begin_events"] += ["restart_noise(noise, piece, first)"]
        parts["end_events"] += [
            f"for i in range(width if given and len(fine) > {len(model.output)} else 0):",
            f"    fine[{len(model.output)}, first + i] = {writer.slot(paths[0], writer.running)}",
        ]
    if model.jumps:
        parts["open_events"] += [
            f"keys, due_keys = np.zeros({BLOCK}, np.uint64), np.zeros({BLOCK}, np.uint64)",
            f"places = np.zeros({BLOCK}, np.uint32)",
        ]
        parts["begin_events"] += [
            "next_keys(noise, first, keys[:width])",
            "for i in range(width if given else 0):",
            f"    keys[i] = np.float64(coarse[{normals}, first + i]).view(np.uint64)",
        ]
    if model.dated:
        parts["open_dates"] += _OPEN_DATES
        parts["begin_events"] += ["mark, next_mark, begun, since = 0, 0, 0, 0.0"]
        parts["before_step"] += ["if step == next_mark:", *indented(_at_a_mark(writer, paths))]
    parts["before_step"] += ["if step == steps:", "    break"]
    if model.stop and not tilted:  # a tilt's weight needs all of the noise
        parts["before_step"] += _unless_all_have_stopped(writer, paths)
    return {**parts, "last_point": 1}


def _record(writer: PathWriter, fine: list[str]) -> list[str]:
    row, time = len(writer.model.output) + 1, "since + (step - begun) * fine_h"
    if writer.model.stop:
        running, stopped_at = (writer.slot(fine, x) for x in (writer.running, writer.stopped_at))
        time = f"{time} if {running} else {stopped_at}"
    return [
        f"for i in range(width if given and len(fine) > {row} else 0):",
        f"    fine[{row} + 2 * step, first + i] = {time}",
        f"    fine[{row + 1} + 2 * step, first + i] = {fine[0]}",
    ]


def _at_a_mark(writer: PathWriter, paths: Sequence[list[str]]) -> list[str]:
    lines = ["t, is_date = times[mark], date_flags[mark]", *writer.observe(paths[0])]
    if others := [line for path in paths[1:] for line in writer.observe(path)]:
        lines += ["if coupled:", *indented(others)]
    return [*lines, "if step < steps:", *indented(_NEXT_INTERVAL)]


def _unless_all_have_stopped(writer: PathWriter, paths: Sequence[list[str]]) -> list[str]:
    fine, *others = (writer.slot(path, writer.running) for path in paths)
    return [
        "going = False",
        "for i in range(width):",
        f"    if {fine} or (coupled and {' + '.join(others)} > 0):",
        "        going = True",
        "        break",
        "if not going:",
        "    continue" if writer.model.dated else "    break",  # later dates still read the paths
    ]
