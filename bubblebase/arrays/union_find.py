"""Disjoint sets for kernels. `leaders[i]` leads towards the member that stands for the set."""

from bubblebase.arrays.types import Ids
from bubblebase.runtime.jit import inline, signed


@inline
def leader_of(leaders: Ids, member: int) -> int:
    while leaders[member] != member:
        leaders[member] = leaders[leaders[member]]
        member = signed(leaders[member])
    return member
