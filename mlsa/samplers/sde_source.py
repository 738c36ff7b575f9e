"""Write the `draw` kernel of one SDE, with the model and the schemes fused into its loops."""

from collections.abc import Sequence

from mlsa.kernels.blocks import BLOCK
from mlsa.samplers import source
from mlsa.samplers.event_source import event_parts
from mlsa.samplers.jump_source import JumpWriter
from mlsa.samplers.path_writer import GRID_PARAMETERS, PathWriter
from mlsa.samplers.schemes import SCHEMES
from mlsa.samplers.sde_model import SdeModel
from mlsa.samplers.source import copy, indented
from mlsa.samplers.stop_source import StopWriter

_TEMPLATE = """\
    refinement, steps, horizon = int(parameters[0]), int(parameters[1]), parameters[2]
    {constants}
    own = {own}  # the count of the parameters that come before those of the noise
    {open_dates}
    for _ in range(level):
        steps *= refinement
    fine_h = horizon / steps
    root = math.sqrt(fine_h)
    begun, since = 0, 0.0  # the step and the time from which on the steps have been equal
    group = refinement if coupled else 1
    capacity = max(4, {normals} * group) * {block}
    noise = open_noise(piece, capacity + 8, steps, {normals})
    z = noise.normals
    work = zeros({work_size})
    {open_noise}
    {open_events}
    broken = 0
    for first in range(0, count, {block}):
        width = min({block}, count - first)
        # Whole vectors are faster than a remainder. The added paths are never read.
        padded = width if width < 3 else (width + 7) // 8 * 8
        {spread}
        {begin_events}
        {begin_block}
        row = {normals} * width
        h, t = fine_h, 0.0
        {start}
        used = filled = 0
        for step in range(0, steps + {last_point}, group):
            {before_step}
            if used == filled:
                filled = min(steps - step, capacity // (row * group) * group) * row
                {fill}
                used = 0
            if {separate} and not coupled:
                h, t = fine_h, since + (step - begun) * fine_h
                {uncoupled_step}
            else:
                for k in range(group):
                    h, t = fine_h, since + (step - begun + k) * fine_h
                    at, mirrored = used + k * row, used + (group - 1 - k) * row
                    {fine_step}
                if coupled:
                    h, t = group * fine_h, since + (step - begun) * fine_h
                    {coarse_step}
            used += group * row
        h, t = fine_h, horizon
        {outputs}
        {end_events}
        {end_block}
    return broken
"""
# One parameter more than the model's own says that the caller has chosen the noise. The draw is
# then not coupled, and `coarse` holds the normals: a row for each step and kind, a column a path.
_PLAIN_NOISE = {
    "open_noise": ["given = len(parameters) > own"],
    "begin_block": [],
    "fill": [
        "if not given:",
        "    next_normals(noise, first, width, step * {normals}, filled)",
        "for j in range(filled // width if given else 0):",
        "    source = uint64(step * {rows} + j + j // {normals} * ({rows} - {normals}))",
        "    for i in range(width):",
        "        z[uint64(j * width + i)] = coarse[source, uint64(first + i)]",
    ],
    "end_block": [],
}
# With importance sampling, the parameters end with the table of `mlsa.kernels.tilt`.
_TILTED_NOISE = {
    "open_noise": ["given, table = False, parameters[own:]", "tilt = tilt_state(table)"],
    "begin_block": ["choose_routes(table, tilt, noise.stream, noise.bits, width)"],
    "fill": [
        "next_normals(noise, first, width, step * {normals}, filled)",
        "shift_normals(table, tilt, z, step, step + filled // row, steps, {normals}, width)",
    ],
    "end_block": ["weigh(table, tilt, fine, coarse, coupled, first, width)"],
}
_FEW_OUTPUTS = 3


def kernel_source(
    model: SdeModel,
    fine_scheme: str,
    coarse_scheme: str,
    per_path: bool,
    apart: bool,
    tilted: bool = False,
) -> str:
    """The source of the module that holds `draw`.

    With `per_path`, each path has its own unknowns. With `apart`, the two antithetic paths get
    separate rows of `fine`, and are not averaged. `tilted` adds importance sampling.
    """
    writer = PathWriter(model, SCHEMES[fine_scheme].signs or SCHEMES[coarse_scheme].signs, per_path)
    slots, over_paths = writer.inputs.slots, writer.over_paths
    sides = 3 if SCHEMES[fine_scheme].antithetic else 2
    first_slot = slots.size
    paths = fine, coarse, *antithetic = [slots.take(len(writer.path)) for _ in range(sides)]
    summed, stopping = slots.take(len(writer.dw)), StopWriter(writer) if model.stop else None
    jumping = JumpWriter(writer) if model.jumps else None

    def step(path: list[str], scheme: str, noise: list[str], start: str) -> list[str]:
        """One step of a path, whose normals begin at the offset `start`."""
        if stopping:
            lines = stopping.step(path, scheme, noise, start, in_parts=path is coarse)
        elif path is coarse and any(tracker.bridged for tracker in model.trackers):
            lines = writer.bridged(path, scheme, noise, slots)
        else:
            lines = over_paths(noise + writer.advance(path, scheme))
        return lines + (jumping.lines(path) if jumping else [])

    add = [f"{slot} += {dw}" for slot, dw in zip(summed, writer.dw, strict=True)]
    clear = [f"{slot} = 0.0" for slot in summed]
    # An uncoupled path's own code is a little faster. But with these events, or with a long step,
    # it is slow to compile.
    separate = not (stopping or jumping or writer.is_long(fine_scheme))
    uncoupled_step = step(fine, fine_scheme, writer.noise("used"), "used") if separate else []
    fine_step = step(fine, fine_scheme, writer.noise("at") + add, "at")
    for path in antithetic:
        mirrored = step(path, fine_scheme, writer.noise("mirrored"), "mirrored")
        fine_step += ["if coupled:", *indented(mirrored)]
    # A coarse step's signs need only be independent of its increments, so it takes those of its
    # first fine step.
    coarse_noise = writer.noise("used") + copy(writer.dw, summed) + clear
    coarse_step = step(coarse, coarse_scheme, coarse_noise, "used")
    outputs = (
        _few_outputs(writer, paths, apart)
        if len(model.output) <= _FEW_OUTPUTS
        else _many_outputs(writer, first_slot, sides, apart)
    )
    normals = len(writer.dw + writer.signs + writer.extra)
    noise = {
        part: [line.format(normals=normals, rows=normals + bool(model.jumps)) for line in lines]
        for part, lines in (_TILTED_NOISE if tilted else _PLAIN_NOISE).items()
    }
    kernel = source.fill(
        _TEMPLATE,
        **noise,
        **event_parts(writer, paths, normals, tilted),
        own=GRID_PARAMETERS + len(model.parameters),
        normals=normals,
        separate=separate,
        work_size=slots.size,
        constants=writer.inputs.once,
        spread=writer.inputs.each_block,
        start=over_paths(writer.start([slot for path in paths for slot in path]) + clear),
        uncoupled_step=uncoupled_step,
        fine_step=fine_step,
        coarse_step=coarse_step,
        outputs=outputs,
    )
    return kernel + "".join(f"{line}\n" for line in writer.functions)


def _few_outputs(writer: PathWriter, paths: Sequence[list[str]], apart: bool) -> list[str]:
    """Each path has its own loop, which writes straight to the caller's arrays."""
    (fine, coarse, *antithetic), coupled = paths, []
    for path in antithetic:
        store = "fine[{place}] = 0.5 * (fine[{place}] + {value})"
        if apart:
            store = f"fine[{len(writer.model.output)} + {{place}}] = {{value}}"
        coupled += writer.finish(path, store)
    coupled += ["h = group * fine_h", *writer.finish(coarse, "coarse[{place}] = {value}")]
    return [*writer.finish(fine, "fine[{place}] = {value}"), "if coupled:", *indented(coupled)]


def _many_outputs(writer: PathWriter, first_slot: int, sides: int, apart: bool) -> list[str]:
    """All paths share one loop, which is quicker to compile. It writes to rows of `work`.

    The compiler would not vectorise a loop that writes to many rows of the caller's arrays.
    """
    slots, count = writer.inputs.slots, len(writer.model.output)
    length, current = len(writer.path) * BLOCK, slots.size
    lines, outputs, checked = writer.outputs(slots.take(len(writer.path)))
    staged = slots.size
    lines += copy(slots.take(count + 1), [*outputs, " + ".join(f"0.0 * {x}" for x in checked)])
    each_side = [
        "h = group * fine_h if side == 1 else fine_h",
        f"for i in range({length}):",
        f"    work[{current} + i] = work[uint64({first_slot} + side * {length} + i)]",
        *writer.over_paths(lines),
        f"values = coarse if side == 1 else fine[{count * apart} * (side == 2) :]",
        f"staged, average = work[{staged}:{slots.size}], side == 2 and {not apart}",
        "broken += store_outputs(staged, values, first, width, average)",
    ]
    return [f"for side in range({sides} if coupled else 1):", *indented(each_side)]
