"""What RI6 on the finest level saves on the examples of Debrabant and Rößler, over five seeds."""

import mlsa
from mlsa.experiments.files import preset_names

for name in (name for name in preset_names() if name.startswith("accelerated")):
    experiment = mlsa.load(name)
    fast = experiment.method.replace(tolerances=experiment.method.tolerances[-1])
    savings = []
    for seed in range(1, 6):
        plain, accelerated = (
            mlsa.study(experiment.problem, method, replications=20, seed=seed).table.cost[0]
            for method in (fast.replace(finest_scheme="same"), fast)
        )
        savings.append(plain / accelerated)
    print(f"{name:30}ε = {fast.tolerances[0]:<14g}{min(savings):.2f} to {max(savings):.2f}")
