"""The `records` of a saved study: listed by replication in version 1, and packed in version 2.

What cannot be read, or could not have come from a run, raises a ValueError that names the fault.
"""

import base64
import zlib
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from mlsa.algorithms.records import Status
from mlsa.methods.base import Plan
from mlsa.studies.design import Design
from mlsa.studies.records import Records
from mlsa.studies.turns import CORES
from mlsa.tables.text import well_formed

LISTED, PACKED = 1, 2  # the versions of the format
# A study within both limits is listed. Every preset is, at its own size.
_MOST_LISTED_REPLICATIONS, _MOST_LISTED_BYTES = 10_000, 10_000_000
_NUMBER = np.dtype("<f8")
_BLOCK_BYTES, _MOST_THREADS = 2_000_000, 4
_LARGEST_VALUE = 1e150  # its square is still finite
_LEAST_COST = 1e-150  # costs are fitted on a log axis
_STATUSES = {status.name.lower(): status for status in Status}


def version_for(design: Design) -> int:
    many = design.options.replications > _MOST_LISTED_REPLICATIONS
    return PACKED if many or design.record_bytes > _MOST_LISTED_BYTES else LISTED


def stored(records: Records, version: int) -> Any:
    """The value of the key `records`."""
    return _listed(records) if version == LISTED else _packed(records)


def restored(saved: Any, version: int, design: Design) -> Records:
    """The records from the value of the key `records`."""
    statuses, count = statuses_in(saved, version), design.options.replications
    if len(statuses) != count:
        raise ValueError(f"it has {len(statuses)} of {count} records")
    records = Records.empty(design.plan, count)
    records.status[:] = statuses
    (_read_listed if version == LISTED else _read_packed)(saved, records)
    _refuse_impossible_values(records, design.plan)
    return records


def statuses_in(saved: Any, version: int) -> list[Status]:
    words = [each["status"] for each in saved] if version == LISTED else saved["status"]
    statuses = []
    for number, word in enumerate(words, 1):
        if (status := _STATUSES.get(str(word).lower())) is None:
            raise ValueError(
                f"record {number} has the status {word!r:.40}, which is none of"
                f" {', '.join(_STATUSES)}"
            )
        statuses.append(status)
    return statuses


def _listed(records: Records) -> list[dict[str, Any]]:
    arrays = records.arrays._asdict()
    return [
        {
            "status": Status(status).name.lower(),
            **{name: array[index, :rows] for name, array in arrays.items() if array[index:].size},
            "cause": records.causes.get(index),
        }
        for index, (status, rows) in enumerate(zip(records.status, records.rows, strict=True))
    ]


def _read_listed(saved: list[dict[str, Any]], records: Records) -> None:
    _set_rows(records, [len(each["costs"]) for each in saved])
    for index, (replication, rows) in enumerate(zip(saved, records.rows, strict=True)):
        for key, array in records.arrays._asdict().items():
            if rows and array[index:].size:
                try:
                    values = np.array(replication[key], float)
                except (ValueError, TypeError, OverflowError):
                    values = np.empty(0)
                if values.shape != array[index, :rows].shape:
                    raise ValueError(f"the {key} of record {index + 1} are damaged")
                array[index, :rows] = values
        if cause := replication["cause"]:
            records.causes[index] = well_formed(str(cause))


def _packed(records: Records) -> dict[str, Any]:
    words, causes = {status: word for word, status in _STATUSES.items()}, defaultdict(list)
    for index, cause in sorted(records.causes.items()):
        causes[cause].append(index)
    packed = {
        "status": [words[status] for status in records.status.tolist()],
        "rows": records.rows.tolist(),
        "causes": causes,
    }
    for key, array, reached in _arrays(records):
        packed[key] = {"shape": _shape(array, reached), "blocks": _blocks(array, reached)}
    return packed


def _read_packed(saved: dict[str, Any], records: Records) -> None:
    _set_rows(records, saved["rows"])
    for key, array, reached in _arrays(records):
        if saved[key]["shape"] != (shape := _shape(array, reached)):
            raise ValueError(
                f"its {key} have the shape {saved[key]['shape']!r:.60}, where {shape} is needed"
            )
        in_place = reached.all() and array.dtype == _NUMBER  # which spares a copy
        values = array if in_place else np.empty(shape, _NUMBER)
        _unpack(saved[key]["blocks"], values, key)
        if not in_place:
            array[reached] = values
    for text, indices in saved["causes"].items():
        cause = well_formed(text)
        for index in indices:
            if not _is_count(index, len(records.status) - 1):
                raise ValueError(f"a cause is given for {index!r:.40}, which is no record's index")
            records.causes[int(index)] = cause


def _shape(array: np.ndarray, reached: np.ndarray) -> list[int]:
    """A packed array has the filled rows of all replications, one after another."""
    return [int(reached.sum()), *array.shape[2:]]


def _blocks(array: np.ndarray, reached: np.ndarray) -> list[str]:
    together = max(_BLOCK_BYTES // array[0].nbytes, 1)

    def block(first: int) -> str:
        part = slice(first, first + together)
        data = array[part][reached[part]].astype(_NUMBER, copy=False).tobytes()
        # The fastest level: a higher one gains little on random digits.
        return base64.b64encode(zlib.compress(data, 1)).decode()

    with ThreadPoolExecutor(min(CORES, _MOST_THREADS)) as pool:  # zlib releases Python's lock
        return list(pool.map(block, range(0, len(array), together)))


def _unpack(blocks: list[str], values: np.ndarray, key: str) -> None:
    """Fill `values`. No more is ever unpacked than they have room for."""
    room = values.reshape(-1).view(np.uint8)
    for number, block in enumerate(blocks, 1):
        reader = zlib.decompressobj()
        try:
            data = reader.decompress(base64.b64decode(block), len(room) + 1)
        except (ValueError, TypeError, zlib.error):
            raise ValueError(f"block {number} of its {key} is damaged") from None
        if len(data) > len(room):
            raise ValueError(f"its {key} hold more numbers than their shape has room for")
        if not reader.eof or reader.unused_data:
            raise ValueError(f"block {number} of its {key} is damaged")
        room[: len(data)] = np.frombuffer(data, np.uint8)
        room = room[len(data) :]
    if len(room):
        raise ValueError(f"its {key} hold fewer numbers than their shape needs")


def _arrays(records: Records) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each array that the method uses: its name, itself, and a mask of the rows that are final."""
    reached = records.reached()
    for key, array in records.arrays._asdict().items():
        if array.size:
            yield key, array, reached[: len(array)]


def _set_rows(records: Records, counts: list[int]) -> None:
    most = records.arrays.costs.shape[1]
    if len(counts) != len(records.rows):
        raise ValueError(f"it gives the rows of {len(counts)} of {len(records.rows)} records")
    for number, rows in enumerate(counts, 1):
        if not _is_count(rows, most):
            raise ValueError(f"record {number} has {rows!r:.40} rows, and its method writes {most}")
    records.rows[:] = counts
    if (short := (records.status == Status.FINISHED) & (records.rows < most)).any():
        raise ValueError(f"record {short.argmax() + 1} is cut short")


def _is_count(value: Any, most: int) -> bool:
    """Some programs write 8 as 8.0."""
    return type(value) in (int, float) and 0 <= value <= most and value == int(value)


def _refuse_impossible_values(records: Records, plan: Plan) -> None:
    """Excursions and sketches follow an iterate that may run away, so they need not be finite."""
    arrays = records.arrays._asdict()

    def refuse(key: str, wrong: np.ndarray, fault: str) -> None:
        if wrong.any():
            place = np.unravel_index(wrong.argmax(), wrong.shape)
            raise ValueError(
                f"the {key} of record {place[0] + 1} have {arrays[key][place]:.6g} in row"
                f" {place[1] + 1}, which is {fault}"
            )

    for key in ("estimates", "costs", "details"):
        bounded = (arrays[key] > -_LARGEST_VALUE) & (arrays[key] < _LARGEST_VALUE)
        refuse(key, ~bounded, f"not a number within ±{_LARGEST_VALUE:g}")
    for key in ("costs", "excursions"):
        refuse(key, arrays[key] < 0, "negative")
    costs, reached = arrays["costs"], records.reached()
    refuse("costs", reached & (costs < _LEAST_COST), "less than any sample costs")
    if plan.cumulative_costs:
        falling = np.zeros_like(reached)
        falling[:, 1:] = costs[:, 1:] < costs[:, :-1]
        refuse("costs", reached & falling, "less than had been spent by the row before")
