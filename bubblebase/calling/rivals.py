"""A unitig that the reference lacks comes from one place, however many bubbles run through it.

A variant inside one copy of a repeat also lies on legs that are compared with the other copies,
where it seems to bring all the differences between the copies with it. So each such unitig is
credited to the placement under which it needs the fewest edits.
"""

from collections import defaultdict

from bubblebase.bubbles.labels import Filter
from bubblebase.calling.alleles import Sites
from bubblebase.calling.placement import Placement


def rival_doubts(placement: Placement, found: Sites) -> dict[tuple[int, int], Filter]:
    """By haplotype and arc, for each arc outside the reference: what its rivals say against it."""
    reference = placement.reference
    graph, copies = reference.graph, reference.copies.tolist()
    added, steps = graph.added_bases.tolist(), graph.steps.tolist()
    claims = defaultdict(list)
    for index, (_, first, last, arcs) in enumerate(placement.haplotypes):
        changes, end = found.changes[index], 0
        for arc in arcs:
            start, end = end - graph.overlap, end + added[arc]
            if not copies[arc]:
                num_edits = sum(
                    start <= offset + len(a.bases) and offset < end for a, offset in changes
                )
                claims[steps[arc] >> 1].append((num_edits, first, last, index, arc))

    doubts = {}
    for rivals in claims.values():
        fewest = min(rivals)[0]
        best = [(first, last) for num_edits, first, last, *_ in rivals if num_edits == fewest]
        for num_edits, first, last, index, arc in rivals:
            elsewhere = [other for other in best if other[1] <= first or last <= other[0]]
            if num_edits > fewest:
                doubts[index, arc] = Filter.REPEAT
            else:
                doubts[index, arc] = Filter.AMBIGUOUS if elsewhere else Filter(0)
    return doubts
