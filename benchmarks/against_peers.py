"""fastbwk beside its peers. Writes two tables and the figure of the performance page.

python -m benchmarks.against_peers
"""

import functools
import importlib.util
import time

import numpy as np

import fastbwk as fb
from benchmarks.peers import arrays, numba_loops, python_loop, task_of
from benchmarks.timing import DOCS, alternate, pin, publish, usable_cores
from benchmarks.workloads import (
    TUNED,
    WORKLOADS,
    general,
    rounds_of,
    scalar_loop,
    uniform,
    workload,
)

# A name, the function, and how many instance-rounds give it a fair turn.
PEERS = [
    ("Plain Python loop", python_loop.run, 1e4),
    ("Batched NumPy", arrays.numpy_batch, 1e7),
    ("Plain Numba loop", numba_loops.plain, 2e5),
    ("Tuned Numba loop", numba_loops.pulled_only, 2e6),
]
if importlib.util.find_spec("jax"):
    PEERS.append(("JAX vmap and scan", arrays.jax_scan, 2e6))


in_turn = functools.partial(alternate, clock=time.process_time)  # other processes add nothing


def checked(peer, reference):
    """A runner that also holds the peer to fastbwk's mean reward, within four standard errors."""

    def run():
        rewards, rounds = peer()
        error = reference.reward.std(ddof=1) * np.sqrt(1 / len(rewards) + 1 / reference.instances)
        if abs(rewards.mean() - reference.mean_reward) > 4 * error:
            raise AssertionError(f"{peer} earns {rewards.mean()}, not {reference.mean_reward}")
        return rounds

    return run


def peer_costs(problem, policy, instances):
    reference = fb.simulate(problem, policy, instances, seed=0, threads=1)
    runners = {"fastbwk": lambda: rounds_of(problem, policy, instances)}
    for name, peer, work in PEERS:
        count = max(1, int(work / problem.horizon))
        runners[name] = checked(functools.partial(peer, task_of(problem, policy), count), reference)
    return in_turn(runners, 3)


def loop_costs(problem, policy, instances, repeats=3):
    reference = fb.simulate(problem, policy, instances, seed=0, threads=1)
    loop = functools.partial(scalar_loop(problem, policy), max(1, instances // 32))
    ours = functools.partial(rounds_of, problem, policy, instances)
    return in_turn({"fastbwk": ours, "Scalar Numba loop": checked(loop, reference)}, repeats)


def loops_table():
    rows = [
        ["Workload", "Instances", "fastbwk: ns a round", "Scalar Numba loop", "times fastbwk's"]
    ]
    for name in WORKLOADS:
        problem, policy, instances = workload(name)
        instances = max(16, instances // 4)
        ours, loop = loop_costs(problem, policy, instances, 7).values()
        figures = (f"{np.median(each):,.1f}" for each in (ours, loop, loop / ours))
        rows.append([name, str(instances), *figures])
    publish("performance.md", "loops", rows)


def peers_table():
    costs = peer_costs(*workload("W1"))
    rows = [["W1", "ns a round", "times fastbwk's"]]
    for name, cost in costs.items():
        rows.append(
            [name, *(f"{np.median(each):,.1f}" for each in (cost, cost / costs["fastbwk"]))]
        )
    publish("performance.md", "peers", rows)


def figure(cores):
    from matplotlib.figure import Figure

    w1, policy, _ = workload("W1")
    meshes = [uniform(budget, 10 * budget) for budget in (256, 1e3, 1e4, 1e5)]
    by_arms = {
        len(problem.arms): loop_costs(problem, TUNED, max(16, int(4e6 / problem.horizon)), 2)
        for problem in meshes
    }
    by_resources = {n: loop_costs(general(32, n), policy, 128, 2) for n in (1, 2, 4, 8, 16)}
    sizes = {n: functools.partial(rounds_of, w1, policy, n) for n in (1, 4, 16, 64, 512)}
    by_instances = {n: {"fastbwk": cost} for n, cost in in_turn(sizes).items()}
    pin(cores)
    threads = {
        n: functools.partial(rounds_of, w1, policy, 1024 * n, n) for n in range(1, len(cores) + 1)
    }
    by_threads = {n: {"fastbwk": cost} for n, cost in alternate(threads, 3).items()}

    picture = Figure(figsize=(11, 3.2), dpi=110, layout="constrained")
    panels = {
        "Prices (paper's mesh, tuned PD-BwK)": by_arms,
        "Resources (32 Bernoulli arms)": by_resources,
        "Instances (W1)": by_instances,
        "Threads (W1)": by_threads,
    }
    for ax, (title, points) in zip(
        picture.subplots(1, 4, sharey=True), panels.items(), strict=True
    ):
        names = next(iter(points.values()))
        for name, style, colour in zip(names, ("o-", "s--"), ("#0072B2", "#D55E00"), strict=False):
            costs = [np.median(each[name]) for each in points.values()]
            ax.loglog(list(points), costs, style, color=colour, label=name)
        ax.set_xticks(list(points), map(str, points))
        ax.set_xticks([], minor=True)
        ax.set_xlabel(title)
        ax.grid(alpha=0.25)
    picture.axes[0].set_ylabel("Nanoseconds per instance-round")
    picture.axes[0].legend(fontsize="small")
    picture.savefig(DOCS / "figures/performance.png")


if __name__ == "__main__":
    usable = usable_cores()
    pin({min(usable)})  # or JAX would use every core
    loops_table()
    peers_table()
    figure(usable)
