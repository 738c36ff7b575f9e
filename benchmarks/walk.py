"""Walk every problem, scheme, payoff and method. The tests walk the default schemes only."""

import collections
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.walk import combinations, walk

counts = collections.Counter()
for problem, method in combinations(every_scheme=True):
    try:
        outcome = walk(problem, method, replications=16)
    except Exception as error:
        outcome = f"FAILED: {error!r}"
    counts[outcome.partition(":")[0]] += 1
    if outcome != "refused":
        print(f"{' '.join(problem.values()):45}{method:25}{outcome}", flush=True)
print(dict(counts))
sys.exit(counts["FAILED"] > 0)
