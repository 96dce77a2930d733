"""What the table says of a graph's bubbles: paths, haplotypes, sites, lengths and long legs."""

import random
import re
from itertools import combinations

import naive
import pytest
from graphs import applied, graph_of, mirrored, random_haplotypes
from support import write


def steps_of(text):
    return [name + "+-"[way == "<"] for way, name in re.findall(r"([<>])([^<>]+)", text)]


def linked(segments, links):
    """Segments by their sequence, or by their length alone; links as `left right overlap`."""
    lines = [
        f"S\t{name}\t{text}" if isinstance(text, str) else f"S\t{name}\t*\tLN:i:{text}"
        for name, text in segments.items()
    ]
    for left, right, overlap in map(str.split, links.split(",")):
        lines.append(f"L\t{left[0]}\t{left[1:] or '+'}\t{right[0]}\t{right[1:] or '+'}\t{overlap}M")
    return write("in.gfa", "\n".join(lines))


@pytest.mark.slow
def test_paths_haplotypes_and_sites_against_their_definitions(find):
    carried_cycles = 0
    for seed in range(60):
        rng = random.Random(seed)
        walks = [rng.choice([w, mirrored(w)]) for w in random_haplotypes(rng, 5)]
        paths = {f"x#{n // 2}#{n}": walk[rng.randint(0, 1) :] for n, walk in enumerate(walks)}
        found, arcs = find(graph_of(paths, rng), "-t", 1), []
        gfa = found.gfa
        for row in found.rows:
            legs = gfa.legs(row["bubble"])
            for side, leg in zip("ab", legs, strict=False):
                assert steps_of(row[f"path_{side}"]) == leg
                turns = [leg[n:] + leg[: n + 1] for n in range(len(leg))]
                forms = [leg] if len(legs) == 2 else turns
                carriers = {
                    name[:3]
                    for name, path in paths.items()
                    for start in range(len(path))
                    for form in forms
                    if path[start : start + len(form)] in (form, mirrored(form))
                }
                assert row[f"haplotypes_{side}"] == str(len(carriers))
            if len(legs) == 1:
                assert row["path_b"] == row["haplotypes_b"] == "."
                carried_cycles += row["haplotypes_a"] != "0"
            strands = (gfa.arcs_of(legs), gfa.arcs_of([mirrored(leg) for leg in legs]))
            arcs.append({arc for strand in strands for leg in strand for arc in leg})
        sites = list(range(len(arcs)))
        for i, j in combinations(range(len(arcs)), 2):
            if arcs[i] & arcs[j]:
                sites = [sites[i] if site == sites[j] else site for site in sites]
        order = list(dict.fromkeys(sites))
        assert [int(row["site"]) for row in found.rows] == [order.index(s) + 1 for s in sites]
    assert carried_cycles > 30


def test_a_long_bubble_does_not_swallow_the_variants_on_its_way(find):
    bases = {"s": "A", "m": "C" * 3000, "a": "G", "b": "T", "n": "A", "t": "T", "u": "C"}
    links = "s m 0,m a 0,m b 0,a n 0,b n 0,n t 0,s t 0,s u 0,u t 0"
    rows = find(linked(bases, links)).rows
    assert {(row["source"], row["site"]) for row in rows} == {(">s", "1"), (">m", "2")}
    assert (rows[-1]["type"], rows[-1]["haplotypes_a"]) == ("indel", ".")
    assert {rows[-1]["path_a"], rows[-1]["path_b"]} == {".", ">s>t"}


@pytest.mark.parametrize("kind", ["identical", "snp"])
def test_lengths_leave_out_overlaps(kind, find, command):
    text = naive.random_bases(random.Random(1), 400)
    other = text[:200] + {"A": "C"}.get(text[200], "A") + text[201:] if kind == "snp" else text
    bases = {"s": text[:190], "a": text[150:250], "b": other[100:300], "t": text[210:]}
    found = find(linked(bases, "s a 40,s b 90,a t 40,b t 90"))
    assert [found.rows[0][key] for key in ("type", "length_a", "length_b")] == [kind, "20", "20"]
    assert found.summary["types"][kind] == 1
    assert f"bubble1  {kind}" in command("view", "out.gfa", "--type", kind, "--max-length", 20).out


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        ("s a 100,a t 100,s b 100,b t 100", ("unknown", {"800", "1800"})),
        ("s a 600,a t 600,s t 200", ("identical", {"0"})),
        ("s a 600,a t 600,s t 300", ("indel", {"0"})),
        ("s b 600,b t 600,s t 0", ("indel", {"800", "0"})),
        ("s a 0,a b 10,b t 0,s b- 0,a- t 0", ("inversion", {"2990"})),
        ("a b 100,b a 200", ("cycle", {"2700", "0"})),
    ],
)
def test_types_without_sequence(links, expected, find):
    rows = find(linked({"s": 5000, "a": 1000, "b": 2000, "t": 5000}, links)).rows
    assert rows
    assert all((row["type"], {row["length_a"], row["length_b"]}) == expected for row in rows)


@pytest.mark.slow
def test_a_long_read_assembly_needs_no_options(find, command):
    rng = random.Random(5)
    left, first, right = (naive.random_bases(rng, size) for size in (9000, 80_000, 9000))
    second = list(first)
    for place in range(200, len(first), 200):
        second[place] = {"A": "C"}.get(first[place], "A")
    second[40_050:40_050] = naive.random_bases(rng, 5000)
    bases = {"s": left, "a": first, "b": "".join(second), "t": right}
    graph = linked(bases, "s a 0,a t 0,s b 0,b t 0")
    found = find(graph)
    (row,) = found.rows
    assert (row["type"], found.summary["shortest_up_to"]) == ("complex", 90_000_000)
    assert applied(row["sequence_a"], row["variants"]) == row["sequence_b"]
    assert row["variants"].count(">") == 399 + 1
    assert len({tags["CL"] for tags in found.gfa.tags.values()}) == 3
    assert find("out.gfa", stem="again").files == found.files
    assert "equal bases" in command("view", "out.gfa").out
    limited = find(graph, "--max-length", 2000, "--shortest-up-to", 1000)
    assert (limited.rows[0]["type"], limited.summary["shortest_up_to"]) == ("unknown", 1000)
    unrelated = linked(bases | {"b": naive.random_bases(rng, 50_000)}, "s a 0,a t 0,s b 0,b t 0")
    assert find(unrelated).rows[0]["type"] == "unknown"
