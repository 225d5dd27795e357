"""The one lockstep loop: choose, draw the outcome, account, learn.

A policy is a state with `choose(now)` and `learn(arm, outcome, now)`. A world is one with
`resources()` and `draw(arm, draws, row, outcome)`. A schedule says which of its laws holds. A new
one of any kind never touches this file.
"""

import numpy as np

from fastbwk._kernels.ledger import Ledger, Now
from fastbwk._kernels.streams import Streams
from fastbwk._simd.compiling import kernel
from fastbwk._simd.lanes import WIDTH, anywhere
from fastbwk._simd.state import State, view
from fastbwk._simd.tables import Table


@kernel
def advance(
    policy: State,
    world: State,
    schedule: State,
    ledger: Ledger,
    curve: State,
    streams: Streams,
    draws: Table,
    replayed: bool,
    start: int,
    stop: int,
    first_point: int,
) -> None:
    """Play rounds `start` to `stop`, one group after another.

    If `replayed`, `draws` holds these rounds for each group that is still running. Otherwise it
    is one small block, refilled from the streams, which never leaves the processor's cache.
    """
    for group in range(len(ledger.active.data)):
        player, nature, book = view(policy, group), view(world, group), view(ledger, group)
        block, tally = view(draws, group if replayed else 0), view(curve, group)
        resources = nature.resources()
        t, point, block_start, block_stop = start, first_point, start, start
        while t < stop:
            pause = min(stop, tally.rounds[point])
            moved = t == start or anywhere(book.still_running())
            while t < pause and anywhere(book.still_running()):
                if t == block_stop:
                    block_start, block_stop = t, min(stop, t + block.shape[0])
                    if not replayed:
                        view(streams, group).fill(block, block_stop - t)
                member = view(schedule, group).turn(t, block, t - block_start, nature)
                now = Now(t, resources, book.still_running(), member)
                arm = book.enter(player.choose(now), now)
                nature.draw(arm, block, t - block_start, book.outcome)
                book.account(now)
                tally.follow(nature, book)
                player.learn(arm, book.outcome, Now(t, resources, book.still_running(), member))
                t += 1
            t = pause
            if t == tally.rounds[point]:
                tally.add(point, book, moved)
                point += 1


@kernel
def choose_once(policy: State, ledger: Ledger, contexts: Table, t: int) -> None:
    """The first stage of a round, for an environment that lives in Python."""
    for group in range(len(ledger.active.data)):
        book = view(ledger, group)
        now = Now(t, book.outcome.shape[0] - 1, book.still_running(), view(contexts, group)[...])
        book.enter(view(policy, group).choose(now), now)


@kernel
def observe_once(policy: State, ledger: Ledger, contexts: Table, t: int) -> None:
    """The rest of that round, once the ledger holds its outcome."""
    for group in range(len(ledger.active.data)):
        book = view(ledger, group)
        resources = book.outcome.shape[0] - 1
        book.account(Now(t, resources, book.still_running(), 0))
        now = Now(t, resources, book.still_running(), view(contexts, group)[...])
        view(policy, group).learn(book.entry[...] - 1, book.outcome, now)


@kernel
def swap_lanes(table: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Exchange instances, pair by pair, in a table seen as (groups, rows, lanes, words)."""
    for pair in range(len(first)):
        group, lane = first[pair] // WIDTH, first[pair] % WIDTH
        other_group, other_lane = second[pair] // WIDTH, second[pair] % WIDTH
        for row in range(table.shape[1]):
            for word in range(table.shape[3]):
                held = table[group, row, lane, word]
                table[group, row, lane, word] = table[other_group, row, other_lane, word]
                table[other_group, row, other_lane, word] = held


@kernel
def draw_outcomes(world: State, arms: Table, draws: Table, outcome: Table, totals: Table) -> None:
    """Add up each lane's outcomes of its own arm, with no policy and no budget."""
    for group in range(len(arms.data)):
        block, drawn, total = view(draws, group), view(outcome, group), view(totals, group)
        for row in range(block.shape[0]):
            view(world, group).draw(view(arms, group)[...], block, row, drawn)
            for part in range(total.shape[0]):
                total[part] += drawn[part]
