"""Does every input give a result or an InputError? Fuzz the parsers with atheris, one at a time.

Any other exception is a finding, and so is a warning from NumPy, an input that takes over 30 s, and
one that needs over 2 GB. Each kind of finding leaves its input in a folder, which is named at the
end. To see its traceback, give that file in place of the seconds.

Usage: python benchmarks/fuzz.py [SECONDS_EACH [TARGET ...]]
       python benchmarks/fuzz.py FILE TARGET
Targets: formulas, links, experiments, lessons, studies, errors, returns
"""

import contextlib
import math
import random
import re
import subprocess
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

from fuzz_targets import PACKAGE, TARGETS

from mlsa import InputError

SECONDS_AN_INPUT, MEGABYTES, LONGEST_INPUT = 30, 2000, 100_000
# The modules whose coverage guides the search. numba could not compile instrumented kernels.
GUIDING = re.compile(r"mlsa\.(experiments|tables|settings|ui\.lessons|samplers\.formulas\.syntax)")
ODD_VALUES = (
    *(0, 1, -1, 2, 0.5, 1e-9, 1e9, 1e-200, 1e-320, 1e200, 1e308, -1e308, 10**30, 10**400),
    *(math.inf, math.nan, True, None),
    *("", " ", "x", "1", "a.b.c", "{x}", "$", "\0", "\ud800", "\n1\n2\n", "9" * 5000),
    *([], [[]], [0], [1, "x"], [{}], [1e308, 1e-308], {}, {"name": []}, {"x": {"y": 1}}),
)


def places_in(value):
    """Each container in the value, with each of its keys. Long lists count by their start only."""
    keys = list(value) if isinstance(value, dict) else range(min(len(value), 4))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places_in(value[key])


def with_another_value(data, notation, chance):
    """Changing bytes mostly breaks the syntax. This keeps it, and so reaches the later checks."""
    loads, dumps = notation
    contents = loads(data.decode())
    places = list(places_in(contents))
    (container, key), (other, other_key) = chance.choice(places), chance.choice(places)
    match chance.randrange(6):
        case 0:
            del container[key]
        case 1:
            container[key] = other[other_key]
        case 2:
            container[other_key] = other[other_key]
        case _:
            container[key] = chance.choice(ODD_VALUES)
    return dumps(contents).encode()


def instrument(atheris):
    """Only the functions that are written in the guiding modules, and their classes' methods."""
    for name, module in list(sys.modules.items()):
        if GUIDING.match(name):
            classes = [each for each in vars(module).values() if isinstance(each, type)]
            members = [each for owner in (module, *classes) for each in vars(owner).values()]
            for member in members:
                for wrapped in ("__func__", "__wrapped__", "fget", "func"):
                    member = getattr(member, wrapped, member) if callable(member) else member
                if type(member) is type(instrument) and member.__module__ == name:
                    atheris.instrument_func(member)


def search(name, seconds, folder):
    """It never returns, since libFuzzer ends the process."""
    import atheris

    target, corpus = TARGETS[name], folder / f"{name}-corpus"
    corpus.mkdir()
    for number, sample in enumerate(samples := target.samples()):
        (corpus / str(number)).write_bytes(sample)
        with contextlib.suppress(InputError):
            target.parse(sample)  # whatever it compiles does not count against the time

    def attempt(data):
        try:
            target.parse(data)
        except InputError:
            pass
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            frame = [each for each in frames if each.filename.startswith(str(PACKAGE))][-1]
            kind = f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}"
            if not (path := folder / f"{name}-found-{kind}").exists():
                path.write_bytes(data)

    def mutate(data, longest, seed):
        chance = random.Random(seed)
        if target.notation and chance.random() < 0.7:
            start = chance.choice([data, chance.choice(samples)])  # the corpus is mostly invalid
            with contextlib.suppress(ValueError, TypeError, LookupError, RecursionError):
                return with_another_value(start, target.notation, chance)[:longest]
        return atheris.Mutate(data, longest)

    instrument(atheris)
    flags = {
        "max_total_time": seconds,
        "timeout": SECONDS_AN_INPUT,
        "rss_limit_mb": MEGABYTES,
        "max_len": LONGEST_INPUT if target.notation else 5000,
        "artifact_prefix": folder / f"{name}-found-",
        "print_final_stats": 1,
    }
    arguments = [sys.argv[0], str(corpus), *(f"-{key}={value}" for key, value in flags.items())]
    atheris.Setup(arguments, attempt, custom_mutator=mutate)
    atheris.Fuzz()


def main(seconds="60", *names):
    if unknown := set(names) - set(TARGETS):
        sys.exit(f"{', '.join(unknown)} is no target. Choose from: {', '.join(TARGETS)}.")
    if not seconds.isdigit():
        with contextlib.suppress(InputError):
            TARGETS[names[0]].parse(Path(seconds).read_bytes())
        return
    folder = Path(tempfile.mkdtemp(prefix="mlsa-fuzz-"))
    for name in names or TARGETS:
        command = [sys.executable, __file__, "--search", name, seconds, folder]
        log = subprocess.run(command, capture_output=True, text=True, errors="replace").stderr
        if not (tried := re.search(r"number_of_executed_units: (\d+)", log)):
            sys.exit(f"{log[-2000:]}\nThe search failed. It needs atheris, from the extra `bench`.")
        found = sorted(folder.glob(f"{name}-found-*"))
        print(f"{name:12}{int(tried[1]):>10,} inputs{len(found):>4} findings", flush=True)
        for path in found:
            print(f"    {path.name}", flush=True)
    print(f"The inputs are in {folder}.")
    sys.exit(any(folder.glob("*-found-*")))


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    if sys.argv[1:2] == ["--search"]:
        search(sys.argv[2], int(sys.argv[3]), Path(sys.argv[4]))
    else:
        main(*sys.argv[1:])
