"""decompose by name, with whole-number coefficients."""

import random
import re
from collections import Counter
from fractions import Fraction
from itertools import combinations, pairwise

import naive
import pytest
from graphs import graph_of, mirrored, random_haplotypes
from support import DATA, write

from bubblebase.options import Engine


def added_up(gfa, lines):
    """Each arc's total over the printed terms."""
    total = Counter()
    for name, strand, coefficient, *_ in (line.split("\t") for line in lines):
        legs = [leg if strand == "+" else mirrored(leg) for leg in gfa.legs(name)]
        for sign, arcs in zip((1, -1), reversed(gfa.arcs_of(legs)), strict=False):
            for arc in arcs:
                total[arc] += sign * Fraction(coefficient)
    return {arc: amount for arc, amount in total.items() if amount}


def less(second, first):
    total = Counter([*second, *pairwise(second)])
    total.subtract([*first, *pairwise(first)])
    return {arc: amount for arc, amount in total.items() if amount}


@pytest.mark.slow
def test_the_sum_is_the_difference_of_the_walks(find, command):
    seen = Counter()
    for seed in range(36):
        rng = random.Random(seed)
        reference, *walks = random_haplotypes(rng, 4)
        paths = {"ref#0#c": reference}
        for number, walk in enumerate(walks):
            walk = ["before+"] * rng.randint(0, 1) + walk + ["after-"] * rng.randint(0, 2)
            paths[f"x#{number}#c"] = rng.choice([walk, mirrored(walk)])
        gfa = find(graph_of(paths, rng), "--engine", rng.choice(list(Engine)), "-t", 1).gfa
        outcome = command("decompose", "out.gfa", "ref", "x")
        assert outcome.code == 0, outcome.err
        for number, walk in enumerate(walks):
            lines = [
                line for line in outcome.out.splitlines() if f"\tx#{number}#c\tref#0#c" in line
            ]
            assert added_up(gfa, lines) == less(walk, reference), seed
            seen.update(field for line in lines for field in line.split("\t")[1:3])
    assert min(seen[field] for field in ("+", "-", "1", "-1", "2", "-2", "3")) > 5


def test_a_de_bruijn_graph_with_paths(find, command):
    rng = random.Random(3)
    left, unit, right = (naive.random_bases(rng, 40) for _ in range(3))
    found = find(write("in.fa", f">x\n{left}{unit * 2}{right}\n"), "-k", 11)
    cycle = found.gfa.paths["bubble1.a"]
    (entry,) = (pair for pair in found.gfa.links if pair[0] not in cycle and pair[1] in cycle)
    (out,) = (b for a, b in found.gfa.links if a == entry[1] and b not in cycle)
    (back,) = set(cycle) - {entry[1]}
    thrice = mirrored([*entry, *[back, entry[1]] * 2, out])
    paths = f"P\tonce\t{','.join([*entry, out])}\t*\nP\tthrice\t{','.join(thrice)}\t*\n"
    again = find(write("in.gfa", found.text + paths))
    assert (again.summary["model"], again.rows[0]["haplotypes_a"]) == ("junction", "1")
    assert command("decompose", "out.gfa", "once", "thrice").out == "bubble1\t+\t2\tthrice\tonce\n"


def test_the_copy_number_example(find, command):
    find(DATA / "copy_number.gfa")
    outcome = command("decompose", "out.gfa", "child")
    assert outcome.out.splitlines() == [
        "bubble2\t+\t2\tchild#1#ctg1\tref#0#chr",
        "bubble1\t+\t2\tchild#2#ctg2\tref#0#chr",
        "bubble2\t+\t1\tchild#2#ctg2\tref#0#chr",
    ]
    assert "The reference is 'ref'" in outcome.err
    backwards = command("decompose", "out.gfa", "ref", "--reference", "child#1")
    assert backwards.out == "bubble2\t+\t-2\tref#0#chr\tchild#1#ctg1\n"


def test_an_empty_sum_is_explained(find, command):
    find(graph_of({"ref": "1+,2+,3+", "x": "1+,2+,2+,3+"}))
    legs = "1+,2+,3+", "1+,2+,2+,2+,3+"
    outcome = command("decompose", "out.gfa", *legs)
    assert (outcome.code, outcome.out) == (0, "")
    assert "The sum is empty over GF(2)" in outcome.err
    assert command("decompose", "out.gfa", *legs, "--coefficients").out == "bubble1\t+\t2\n"
    assert command("decompose", "out.gfa", "2+,2+,2+", "--coefficients").out == "bubble1\t+\t3\n"
    assert "The sum is empty for 'x'" in command("decompose", "out.gfa", "x", "x").err


def test_contigs_find_their_reference_and_are_cut_to_it(find, command):
    paths = {
        "ref#one": "1+,2+,3+,4+,5+,6+",
        "ref#two": "a+,b+,c+,d+,e+,f+",
        "x#1#inverted": "q+,a+,e-,d-,c-,b-,f+",
        "x#1#short": "4-,9-,2-",
        "x#1#stray": "y+,z+",
    }
    gfa = find(graph_of(paths)).gfa
    outcome = command("decompose", "out.gfa", "ref", "x")
    inverted, short = outcome.out.splitlines()
    assert inverted.endswith("x#1#inverted\tref#two")
    assert added_up(gfa, [inverted]) == less(
        paths["x#1#inverted"].split(",")[1:], paths["ref#two"].split(",")
    )
    assert added_up(gfa, [short]) == less(["2+", "9+", "4+"], ["2+", "3+", "4+"])
    assert "from '>2' to '>4': 3 of 3 steps, and 3 of 6" in outcome.err
    assert "'x#1#stray' cannot be compared" in outcome.err
    for words, code, message in (
        (["ref", "x#1#stray"], 1, "cannot be compared"),
        (["ref", "t"], 2, "there is no 't'. Its paths include"),
        (["nobody"], 2, "there is no 'nobody'"),
        (["x", "--reference", "re"], 2, "there is no 're'"),
        (["ref", "x", "--reference", "ref"], 2, "goes with one name"),
    ):
        outcome = command("decompose", "out.gfa", *words)
        assert (outcome.code, outcome.out) == (code, "")
        assert message in outcome.err


def test_a_basis_that_needs_thirds(find, command):
    def ring(alleles):
        return [f"{name}{site}+" for site, x in enumerate(alleles) for name in ("n", x)]

    cycles = [ring(alleles) for alleles in ("aaaa", "abbb", "babb", "bbab", "bbba")]
    paths = {"x": [*cycles[0], "n0+"], "y": [*ring("baaa"), "n0+"], "z": ring("bbbb") * 2}
    text = re.sub(r"P\tbubble.*\n", "", find(graph_of(paths)).text)
    text += "".join(f"P\tbubble{n}.a\t{','.join(c)}\t*\n" for n, c in enumerate(cycles, 1))
    assert command("verify", write("own.gfa", text)).code == 0
    outcome = command("decompose", "own.gfa", "x", "y")
    assert re.findall(r"\S+/3", outcome.out) == ["-1/3", "-2/3", "1/3", "1/3", "1/3"]
    assert added_up(naive.Gfa(text), outcome.out.splitlines()) == less(paths["y"], paths["x"])
    assert "has fractions" in outcome.err


def test_a_sum_that_exists_only_over_gf2_is_refused(find, command):
    """In the projective plane's corners, edges and faces, all 30 diamonds cancel only modulo 2."""
    faces = ["123", "134", "145", "156", "126", "235", "346", "245", "356", "246"]
    paths = {
        f"{corner}_{face}#{''.join(edge)}": f"{corner}+,{''.join(edge)}+,{face}+"
        for face in faces
        for edge in combinations(face, 2)
        for corner in edge
    }
    assert find(graph_of(paths), "--stranded").summary["dimension"] == 29
    names = sorted(paths)
    errors = [command("decompose", "out.gfa", *names[n : n + 2]).err for n in range(0, 60, 2)]
    (refusal,) = filter(None, errors)
    assert "only over GF(2)" in refusal


@pytest.mark.slow
@pytest.mark.parametrize("stem", ["pggb_C4", "pggb_DRB1-3123"])
def test_real_pangenomes(stem, shared, find, command):
    gfa = find(shared / "corpus" / "graphs" / f"{stem}.gfa").gfa
    first, *others = (name for name in gfa.paths if not name.startswith("bubble"))
    for name in others[:5]:
        outcome = command("decompose", "out.gfa", first, name)
        assert outcome.code == 0, outcome.err
        walks = [gfa.paths[name], gfa.paths[first]]
        if walks[0][0][-1] == "-":
            walks[0] = mirrored(walks[0])
        if cut := re.search(r"from '>(\w+)' to '>(\w+)'", outcome.err):
            walks = [w[w.index(f"{cut[1]}+") : w.index(f"{cut[2]}+") + 1] for w in walks]
        assert added_up(gfa, outcome.out.splitlines()) == less(*walks)
