"""How long a large typed model takes to its first answer.

    python benchmarks/large_formulas.py [NAME ...]

Each model is solved to a tolerance of 0.05 in a new process. The cache then holds the engine's own
kernels, but nothing of the model. The time runs from making the problem to its answer.
"""

import os
import subprocess
import sys
import tempfile
import time

import mlsa


def nested_roots(count, inner="x"):
    for _ in range(count):
        inner = f"sqrt(1 + x*{inner})"
    return f"0.1*tanh({inner})"


def cosines(count, of="x"):
    return "0.1*" + "*".join(f"cos({of}/{k + 1})" for k in range(count))


def scalar(diffusion, scheme="milstein", drift="0.05*x", **more):
    equation = {"states": ["x"], "initial": ["1"], "drift": [drift], "diffusion": [[diffusion]]}
    return {"scheme": scheme, "output": ["x"], **equation, **more}


def system(size, entry):
    """`entry(i, j)` is the diffusion coefficient of the state xi for the noise j."""
    states = [f"x{i}" for i in range(size)]
    return {
        "scheme": "milstein",
        "states": states,
        "initial": ["1"] * size,
        "drift": [f"0.05*{x}" for x in states],
        "diffusion": [[entry(i, j) for j in range(size)] for i in range(size)],
        "output": [" + ".join(states)],
    }


SENSITIVE = {"parameters": {"a": 1.0}, "sensitivities": ["a"]}
MODELS = {
    "plain": scalar("0.2*x"),
    "8-nested-roots": scalar(nested_roots(8)),
    "24-nested-roots": scalar(nested_roots(24)),
    "60-cosines": scalar(cosines(60)),
    "240-cosines": scalar(cosines(240)),
    "60-cosines-ri6": scalar(cosines(60), "ri6"),
    "60-cosines-implicit": scalar("0.1*x", "implicit-euler", drift=f"-{cosines(60)}"),
    "60-cosines-sensitivity": scalar(cosines(60, "a*x"), **SENSITIVE),
    "10-states": system(10, lambda i, j: f"{0.02 + 0.003 * i + 0.002 * j:.3f}*x{i}"),
    "10-states-nonlinear": system(10, lambda i, j: f"0.05*sin(x{i} + x{j})"),
    "30-states-diagonal": system(30, lambda i, j: f"0.2*x{i}" if i == j else "0"),
}


def solve(keys):
    return mlsa.solve(mlsa.problems.CustomSde(**keys), tolerance=0.05)


def first_answer(name):
    began = time.perf_counter()
    estimate = solve(MODELS[name]).estimate
    print(f"{name:24} {time.perf_counter() - began:5.1f} s   {estimate}", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--engine"]:
            solve(scalar("0.3*cos(x)"))
            solve(scalar("0.3*a*x", **SENSITIVE))
        case ["--one", name]:
            first_answer(name)
        case names:
            with tempfile.TemporaryDirectory() as cache:
                environment = os.environ | {"MLSA_CACHE_DIR": cache}
                for flags in [["--engine"], *(["--one", name] for name in names or MODELS)]:
                    subprocess.run([sys.executable, __file__, *flags], env=environment, check=True)
