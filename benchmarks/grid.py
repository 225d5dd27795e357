"""This checkout against another, over a grid of shapes and every policy.

    git worktree add ../other REVISION
    python -m benchmarks.grid ../other [POLICY ...]

Each side runs in its own process, in turn, on one core. It prints each cell's cost here over
that there.
"""

import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
PDBWK = "PDBwK()", "PDBwK(1, known_time=True)"
PLANNERS, BUYERS = ("UcbBwK(1)", "Thompson()"), ("BPUCB()", "PriceAware()")
OTHERS = "UCB1()", "ExploreFirst()", "LagrangeBwK()", "LPMixture()"
MESHES = "even", "hyperbolic"  # any other shape is a number of resources, for random coins


def cells():
    """A policy, a shape, arms, a horizon and instances."""
    for policy in (*PDBWK, *PLANNERS, *BUYERS, *OTHERS):
        main = policy in PDBWK
        shapes = MESHES if policy in BUYERS else (*MESHES, 1, 2, 4, 8) if main else ("even", 1, 8)
        for shape, arms in itertools.product(shapes, (4, 16, 64, 256, 1024)[:: 1 if main else 2]):
            horizon = max(10_000, 100 * arms) if main else 10_000
            if policy in PLANNERS:
                horizon = max(100, 50_000 // arms // (4 if shape == 8 else 1))
            yield policy, shape, arms, horizon, 1
            yield policy, shape, arms, horizon, 16
            if arms == 4:
                yield policy, shape, arms, 30 if policy in PLANNERS else 300, 10_000


def serve():
    """Answer each cell with the processor's time for a counted round."""
    from scipy import stats

    import fastbwk as fb

    for line in sys.stdin:
        name, shape, arms, horizon, instances = json.loads(line)
        if shape in MESHES:
            steps = np.arange(1, arms + 1)
            prices = steps / arms if shape == "even" else 1 / steps[::-1]
            problem = fb.Procurement(stats.uniform(), horizon / 10, horizon, prices)
        else:
            means = np.random.default_rng(0).uniform(0.05, 0.95, (arms, 1 + shape))
            problem = fb.BwK.bernoulli(means[:, 0], means[:, 1:], [0.3 * horizon] * shape, horizon)
        policy = eval(f"fb.{name}")
        began = time.thread_time()
        result = fb.simulate(problem, policy, instances, seed=1, threads=1, progress=False)
        print((time.thread_time() - began) / result.rounds.sum(), flush=True)


def side(checkout):
    process = subprocess.Popen(
        [sys.executable, __file__],
        env=os.environ | {"PYTHONPATH": str(Path(checkout).resolve())},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )

    def cost(cell):
        print(json.dumps(cell), file=process.stdin, flush=True)
        return float(process.stdout.readline())

    return cost


def compare(other, policies):
    from benchmarks.timing import pin, usable_cores  # not at the top: the other side has its own

    pin({min(usable_cores())})  # a shared machine's cores are slow at different times
    here, there, ratios = side(ROOT), side(other), {}
    for cell in cells():
        if policies and not cell[0].startswith(tuple(policies)):
            continue
        paired = [here(cell) / there(cell) for _ in range(3)][1:]  # the first turn may compile
        if max(paired) > 0.9:  # a close call gets more turns
            paired += [here(cell) / there(cell) for _ in range(5)]
        ratios[cell] = np.median(paired)
        print(*cell, f"{ratios[cell]:.2f}", sep="\t", flush=True)
    worst = max(ratios, key=ratios.get)
    middle = np.median(list(ratios.values()))
    print(f"{len(ratios)} cells: median {middle:.2f}, worst {ratios[worst]:.2f} at {worst}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        compare(sys.argv[1], sys.argv[2:])
    else:
        serve()
