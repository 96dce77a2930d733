"""Every engine against brute-force enumeration of bubbles."""

import random

import naive
import networkx
import numpy as np
import pytest

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import ids, longs
from bubblebase.basis import contraction, elementary, frontier, topological
from bubblebase.basis.engines import compute_basis
from bubblebase.basis.frontier import frontier_basis
from bubblebase.basis.gaussian import Budget
from bubblebase.basis.normaliser import normalise
from bubblebase.basis.traversal import strong_components
from bubblebase.errors import BubblebaseError
from bubblebase.graph.digraph import Bubbles, Digraph
from bubblebase.options import Engine
from bubblebase.runtime.progress import Progress

HOLE = [(0, 2), (0, 3), (1, 2), (1, 3)]
THESIS_COUNTEREXAMPLE = [(source, middle) for source in (0, 1) for middle in (2, 3, 4)]
THESIS_COUNTEREXAMPLE += [(2, 5), (3, 5), (3, 6), (4, 6), (4, 7), (2, 7)]


def digraph(arcs, lengths=None, mirrors=None):
    tails, heads = ids([tail for tail, _ in arcs]), ids([head for _, head in arcs])
    size = 1 + max((max(arc) for arc in arcs), default=-1)
    lengths = longs(lengths or [1] * len(arcs))
    return Digraph(size, tails, heads, lengths, None if mirrors is None else ids(mirrors))


def weighted(rng, arcs):
    rng.shuffle(arcs)
    longest = rng.choice([1, 3, 9])
    return digraph(arcs, [rng.randint(1, longest) for _ in arcs])


def dag_arcs(rng):
    size = rng.randint(3, 12)
    return [tuple(sorted(rng.sample(range(size), 2))) for _ in range(rng.randint(2, 20))]


def layered_arcs(rng):
    width, density = rng.randint(2, 5), rng.uniform(0.3, 0.7)
    pairs = [(u, v) for u in range(2 * width) for v in range(3 * width)]
    return [(u, v) for u, v in pairs if v // width == u // width + 1 and rng.random() < density]


def multi_arcs(rng):
    """Loops, parallel and antiparallel arcs are all common here."""
    size = rng.randint(1, 5)
    return [(rng.randrange(size), rng.randrange(size)) for _ in range(rng.randint(1, 10))]


def cyclic_arcs(rng):
    size = rng.randint(4, 11)
    return [tuple(rng.sample(range(size), 2)) for _ in range(rng.randint(size, size + 8))]


def inflated_arcs(rng):
    """A layered graph whose vertices are directed triangles, so that lifting has work to do."""
    skeleton = layered_arcs(rng)[:14]
    arcs = [(3 * u + rng.randrange(3), 3 * v + rng.randrange(3)) for u, v in skeleton]
    for vertex in sorted({end for arc in skeleton for end in arc}):
        arcs += [(3 * vertex + corner, 3 * vertex + (corner + 1) % 3) for corner in range(3)]
    return arcs


def several_components(rng):
    parts = [multi_arcs(rng), dag_arcs(rng), cyclic_arcs(rng)]
    return [(20 * i + u, 20 * i + v) for i, part in enumerate(parts) for u, v in part]


def double_stranded(rng):
    """Vertices 2i and 2i + 1 mirror each other, except for a few that mirror themselves."""
    size = rng.randint(1, 7)
    palindromes = {vertex for vertex in range(size) if rng.random() < 0.15}
    vertices = [v for v in range(2 * size) if not (v & 1 and v >> 1 in palindromes)]
    arcs, lengths, mirrors = [], [], []
    for _ in range(rng.randint(1, size + 4)):
        arc = rng.choice(vertices), rng.choice(vertices)
        image = tuple(v if v >> 1 in palindromes else v ^ 1 for v in reversed(arc))
        copies = [arc] if arc == image and rng.random() < 0.5 else [arc, image]
        mirrors += reversed(range(len(arcs), len(arcs) + len(copies)))
        arcs += copies
        lengths += [rng.randint(1, 4)] * len(copies)
    return digraph(arcs, lengths, mirrors)


def separate_strands(rng):
    """Several components, and mirrors of them that no arc joins them to."""
    parts = [rng.choice([multi_arcs, cyclic_arcs, dag_arcs])(rng) for _ in range(3)]
    forward = [(40 * i + 2 * u, 40 * i + 2 * v) for i, part in enumerate(parts) for u, v in part]
    arcs = [copy for u, v in forward for copy in rng.sample([(u, v), (v + 1, u + 1)], 2)]
    lengths = [length for _ in forward for length in [rng.randint(1, 4)] * 2]
    return digraph(arcs, lengths, [arc ^ 1 for arc in range(len(arcs))])


SHAPES = {
    "separate strands": separate_strands,
    "dag": lambda rng: weighted(rng, dag_arcs(rng)),
    "three layers": lambda rng: weighted(rng, layered_arcs(rng)),
    "cyclic": lambda rng: weighted(rng, cyclic_arcs(rng)),
    "loops and parallels": lambda rng: weighted(rng, multi_arcs(rng)),
    "strong components in layers": lambda rng: weighted(rng, inflated_arcs(rng)),
    "several components": lambda rng: weighted(rng, several_components(rng)),
    "double-stranded": double_stranded,
}


def graphs(shape, count):
    return [SHAPES[shape](random.Random(seed)) for seed in range(count)]


def arcs_of(graph):
    return list(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))


def legs_of(bubbles):
    legs = bubbles.legs.lists()
    return list(zip(legs[::2], legs[1::2], strict=True))


def solve(graph, engine=Engine.AUTO, radius=1000, threads=1, preferred=None):
    if preferred is not None:
        preferred = Bubbles(Ragged.of_lists([leg for legs in preferred for leg in legs]))
    return compute_basis(graph, engine, radius, threads, Progress(), preferred)


def strands_of(graph, legs):
    if graph.mirrors is None:
        return [legs]
    return [legs, [graph.mirrors[list(leg)].tolist() for leg in legs]]


def assert_is_basis(graph, basis):
    arcs, lengths = arcs_of(graph), graph.lengths.tolist()
    span, sizes = naive.Span(), []
    for legs, strands in zip(legs_of(basis.bubbles), basis.strands, strict=True):
        assert naive.is_bubble(arcs, *legs)
        assert span.add(*legs)
        gained = 1
        if graph.mirrors is not None:
            gained += span.add(*(graph.mirrors[leg].tolist() for leg in legs))
        assert gained == strands
        sizes += [naive.size_of(legs, lengths)] * gained
    best = naive.shortest_basis_sizes(arcs, lengths)
    assert len(sizes) == len(best) == basis.dimension
    assert sizes == sorted(sizes) or basis.is_preferred[0]
    radius = np.inf if basis.shortest_up_to is None else basis.shortest_up_to
    assert sorted(s for s in sizes if s[0] <= radius) == [s for s in best if s[0] <= radius]
    chosen = legs_of(basis.bubbles)
    is_sum = naive.are_sums_of_shorter(chosen, arcs, lengths)
    for legs, is_shortest, is_reducible in zip(chosen, basis.is_shortest, is_sum, strict=True):
        assert not (is_shortest and is_reducible)
        assert is_shortest or naive.size_of(legs, lengths)[0] > radius


def num_proven_locally(graph, basis):
    lengths = basis.bubbles.leg_lengths(graph).max(axis=1)
    return int((basis.is_shortest & (lengths > basis.shortest_up_to)).sum())


def some_bubbles(graph, seed):
    """With repeats, mirror images and sums among them."""
    rng, bubbles = random.Random(seed), naive.all_bubbles(arcs_of(graph))
    return rng.choices(bubbles, k=rng.randint(0, 6)) if bubbles else []


def assert_keeps_preferred(graph, basis, preferred):
    span, expected = naive.Span(), {}
    for row, legs in enumerate(preferred):
        if sum(span.add(*strand) for strand in strands_of(graph, legs)):
            expected[row] = [sorted(leg) for leg in legs]
    kept = zip(basis.preferred_rows.tolist(), legs_of(basis.bubbles), strict=True)
    assert {row: [sorted(leg) for leg in legs] for row, legs in kept if row >= 0} == expected


@pytest.mark.parametrize("engine", Engine)
@pytest.mark.parametrize("shape", SHAPES)
def test_engine_gives_a_basis(shape, engine):
    for graph in graphs(shape, 150):
        assert_is_basis(graph, solve(graph, engine))


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_short_bubbles_are_completed_at_any_radius(shape):
    for seed, graph in enumerate(graphs(shape, 200)):
        basis = solve(graph, radius=seed % 9)
        assert basis.shortest_up_to == seed % 9
        assert_is_basis(graph, basis)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [Budget(0, 10**6), Budget(300, 10**6), Budget(10**6, 3)])
def test_a_tight_budget_shrinks_the_radius_but_not_the_basis(budget, monkeypatch):
    monkeypatch.setattr(Budget, "for_graph", lambda graph: budget)
    radii = []
    for graph in graphs("cyclic", 100) + graphs("double-stranded", 200):
        basis = solve(graph)
        assert_is_basis(graph, basis)
        radii.append(basis.shortest_up_to)
    assert sum(radius < 1000 for radius in radii) > 20


@pytest.mark.slow
@pytest.mark.parametrize("engine", Engine)
@pytest.mark.parametrize("shape", SHAPES)
def test_preferred_bubbles_stay_and_are_completed(shape, engine):
    for seed, graph in enumerate(graphs(shape, 40)):
        preferred = some_bubbles(graph, seed)
        basis = solve(graph, engine, preferred=preferred)
        assert_is_basis(graph, basis)
        assert_keeps_preferred(graph, basis, preferred)


def test_a_preferred_sum_of_a_shorter_bubble_and_its_mirror_stays():
    """Three arcs from a vertex to its mirror. The short one is its own mirror."""
    graph = digraph([(0, 1)] * 3, [1, 5, 5], [0, 2, 1])
    basis = solve(graph, preferred=[((1,), (2,))])
    assert_is_basis(graph, basis)
    assert basis.is_preferred.tolist() == [True, False]
    assert basis.is_shortest.tolist() == [False, True]
    assert basis.shortest_up_to == 4


def test_preferring_a_shortest_basis_costs_no_promise():
    for graph in graphs("double-stranded", 60) + graphs("cyclic", 60):
        basis = solve(graph, preferred=legs_of(solve(graph).bubbles))
        assert basis.shortest_up_to == 1000
        assert basis.is_shortest.all()


@pytest.mark.slow
@pytest.mark.parametrize("prefers", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_bubbles_away_from_cut_searches_are_proven_shortest(shape, prefers, monkeypatch):
    num_proven = 0
    for seed, graph in enumerate(graphs(shape, 100)):
        budget = Budget(0, 10**6 if seed % 5 else 4, least_share=3 + 7 * (seed % 13))
        monkeypatch.setattr(Budget, "for_graph", lambda graph, budget=budget: budget)
        preferred = some_bubbles(graph, seed) if prefers else []
        basis = solve(graph, preferred=preferred)
        assert_is_basis(graph, basis)
        assert_keeps_preferred(graph, basis, preferred)
        num_proven += num_proven_locally(graph, basis)
    assert num_proven


def test_a_tangle_does_not_void_the_promise_for_the_bubbles_beside_it(monkeypatch):
    monkeypatch.setattr(Budget, "for_graph", lambda graph: Budget(0, 10**6, least_share=60))
    tangle = [(u, v) for u in range(9) for v in range(9) if u != v]
    chain = [(vertex, vertex + 1) for vertex in range(8, 28) for _ in range(2)]
    graph = digraph(tangle + chain, [1] * len(tangle) + [31] * len(chain))
    basis = solve(graph)
    in_chain = basis.bubbles.leg_lengths(graph)[:, 1] == 31
    assert basis.shortest_up_to < 31
    assert (in_chain.sum(), basis.is_shortest[in_chain].sum()) == (20, 19)


@pytest.mark.slow
@pytest.mark.parametrize("small_frontier", [0, 64])
@pytest.mark.parametrize("shape", SHAPES)
def test_frontier_algorithm_without_contraction(shape, small_frontier, monkeypatch):
    monkeypatch.setattr(frontier, "SMALL_FRONTIER", small_frontier)
    for graph in graphs(shape, 200):
        simple = normalise(graph)
        arcs, span = arcs_of(simple), naive.Span()
        for legs in legs_of(Bubbles.joined(frontier_basis(simple).bubbles)):
            assert naive.is_bubble(arcs, *legs)
            assert span.add(*legs)
        assert len(span) == len(naive.shortest_basis_sizes(arcs, simple.lengths))


@pytest.mark.parametrize("engine", Engine)
@pytest.mark.parametrize(
    ("arcs", "cycle_dimension", "dimension"),
    [([], 0, 0), ([(0, 1)], 0, 0), (HOLE, 1, 0), (THESIS_COUNTEREXAMPLE, 5, 5)],
)
def test_small_cases(arcs, cycle_dimension, dimension, engine):
    basis = solve(digraph(arcs), engine)
    assert (basis.cycle_dimension, basis.dimension) == (cycle_dimension, dimension)
    assert_is_basis(digraph(arcs), basis)


def test_the_extension_chooses_a_dependent_bubble_which_is_dropped():
    assert solve(digraph(THESIS_COUNTEREXAMPLE), Engine.TOPOLOGICAL).num_dropped == 1


def test_a_core_over_the_frontier_budget_still_gets_a_basis(monkeypatch):
    monkeypatch.setattr(topological, "FRONTIER_STEPS", 5)
    handed_over = 0
    for graph in graphs("three layers", 100):
        basis = solve(graph, Engine.TOPOLOGICAL)
        assert_is_basis(graph, basis)
        handed_over += basis.num_dropped is None
    assert handed_over > 20


def test_a_core_over_every_budget_is_refused(monkeypatch):
    monkeypatch.setattr(topological, "FRONTIER_STEPS", 5)
    monkeypatch.setattr(topological, "SOURCE_TREE_STEPS", 5)
    with pytest.raises(BubblebaseError, match="core of 12 arcs"):
        solve(digraph(THESIS_COUNTEREXAMPLE), Engine.TOPOLOGICAL)


def test_contraction_that_stops_early_leaves_the_rest_to_the_core(monkeypatch):
    monkeypatch.setattr(contraction, "FREE_WORK", 0)
    for graph in graphs("dag", 100):
        assert_is_basis(graph, solve(graph, Engine.TOPOLOGICAL))


@pytest.mark.parametrize("shape", ["loops and parallels", "double-stranded"])
def test_normaliser_gives_a_simple_digraph_with_the_same_bubbles(shape):
    for graph in graphs(shape, 200):
        simple = normalise(graph)
        pairs = [frozenset(arc) for arc in arcs_of(simple)]
        assert len(set(pairs)) == len(pairs)
        assert all(len(pair) == 2 for pair in pairs)
        before, after = (naive.shortest_basis_sizes(arcs_of(g), g.lengths) for g in (graph, simple))
        assert before == after
        if simple.mirrors is not None:
            assert np.array_equal(simple.mirrors[simple.mirrors], np.arange(simple.num_arcs))
            assert np.array_equal(simple.vertex_mirrors[simple.tails], simple.heads[simple.mirrors])


def test_searches_outlast_their_clock(monkeypatch):
    """It has 32 bits, and counts the arcs of all the searches on one thread."""
    cases = graphs("cyclic", 30)
    expected = [legs_of(solve(graph).bubbles) for graph in cases]
    for ticks_left in (20, 40, 80):
        monkeypatch.setattr(elementary, "FIRST_TICK", 2**32 - ticks_left)
        assert [legs_of(solve(graph).bubbles) for graph in cases] == expected


def test_strong_components_and_back_arcs():
    for graph in graphs("several components", 100):
        found = strong_components(graph)
        expected = networkx.DiGraph(arcs_of(graph))
        for component in networkx.strongly_connected_components(expected):
            assert set(np.flatnonzero(found.labels == found.labels[min(component)])) == component
        expected.remove_nodes_from(np.flatnonzero(found.on_back_arc).tolist())
        assert networkx.is_directed_acyclic_graph(expected)
