"""pytest-benchmark cases. They are timed only under `--benchmark-enable`."""

import functools

import fastbwk as fb

from .workloads import WORKLOADS, general, rounds_of, scalar_loop, uniform, workload


def case(benchmark, problem, policy, instances):
    rounds = benchmark.pedantic(rounds_of, (problem, policy, instances), warmup_rounds=1, rounds=5)
    benchmark.extra_info["rounds"] = rounds
    assert problem.horizon / 2 < rounds / instances <= problem.horizon


def pytest_generate_tests(metafunc):
    """In place of a mark: asv imports this file too, in an environment with no pytest."""
    if "name" in metafunc.fixturenames:
        metafunc.parametrize("name", WORKLOADS)


def test_workload(benchmark, name):
    problem, policy, instances = workload(name)
    case(benchmark, problem, policy, 1 if benchmark.disabled else instances)


def test_four_resources(benchmark):
    case(benchmark, general(), fb.PDBwK(), 256)


def test_the_peers_do_the_same_work():
    from benchmarks.against_peers import PEERS, checked
    from benchmarks.peers import task_of

    problem, policy, _ = workload("W1")
    reference = fb.simulate(problem, policy, 1000, seed=0)
    for _, peer, _ in PEERS:
        assert checked(functools.partial(peer, task_of(problem, policy), 16), reference)() > 0
    small = uniform(200, 2000, 8)
    windowed = fb.UcbBwK(0.5, window=300, resolve=True)
    for work in [(general(), policy), (small, fb.Thompson()), (small, windowed)]:
        peer = functools.partial(scalar_loop(*work), 50)
        assert checked(peer, fb.simulate(*work, 200, seed=0))() > 0
