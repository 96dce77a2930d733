"""The VCF of a graph's paths, which must rebuild every one of them."""

import random
import re
from itertools import pairwise

import pysam.bcftools
import pytest
from naive import random_bases
from pangenomes import Pangenome, read_vcf, rebuilt, with_snps
from support import write


def pieces(*sizes, seed=1):
    """Random segments. All begin with A and end with C, and so none can slide."""
    rng = random.Random(seed)
    return [size if isinstance(size, str) else f"A{random_bases(rng, size - 2)}C" for size in sizes]


@pytest.fixture
def call(find):
    def run(sequences, paths, *flags, turned=()):
        graph = write("in.gfa", Pangenome(sequences, paths).gfa(turned))
        run.found = find(graph, "--reference", "ref", "--vcf", "x.vcf", *flags)
        return read_vcf()

    return run


def steps_of(traversal):
    return [
        int(name) * (1 if way == ">" else -1) for way, name in re.findall(r"([<>])(\d+)", traversal)
    ]


@pytest.mark.parametrize("seed", range(40))
def test_the_records_rebuild_every_haplotype(seed, call):
    rng = random.Random(seed)
    graph = Pangenome.random(rng)
    turned = [name for name in list(graph.paths)[1:] if rng.random() < 0.3]
    flags = ["--max-length", 0] * (seed % 5 == 0)
    records = call(graph.sequences, graph.paths, *flags, turned=turned)
    reference = graph.spell(graph.paths.pop("ref"))
    for name, steps in graph.paths.items():
        assert rebuilt(reference, records, name[0], int(name[2]) - 1) == graph.spell(steps)
    links = Pangenome.random(random.Random(seed)).links
    for record in records:
        carried = [allele for sample in "abc" for allele in record.copies(sample)]
        assert record.info["AC"] == ",".join(str(carried.count(a)) for a in record.alleles[1:])
        assert set(record.alleles[1:]) <= set(carried)
        for allele, traversal in zip(record.alleles, record.info["AT"].split(","), strict=True):
            steps = steps_of(traversal)
            assert bool(steps) == (allele != "*")
            for left, right in pairwise(steps):
                assert max((left, right), (-right, -left)) in links
    write("ref.fa", f">ref\n{reference}\n")
    pysam.bcftools.norm("--check-ref", "e", "-f", "ref.fa", "-m-", "x.vcf")


def test_genotypes_are_phased_and_missing_where_there_is_no_path(call):
    paths = {
        "ref#0#c": [1, 2, 4, 5, 7],
        "a#1#c": [1, 3, 4, 5, 7],
        "a#2#c": [1, 2, 4, 6, 7],
        "b#2#left": [1, 3, 4],
        "plain": [-7, -6, -4],
    }
    first, second = call(pieces(50, "A", "G", 50, "G", "T", 50), paths)
    assert {name: cell["GT"] for name, cell in first.cells.items()} == {
        "a": "1|0",
        "b": ".|1",
        "plain": ".",
    }
    assert {name: cell["GT"] for name, cell in second.cells.items()} == {
        "a": "0|1",
        "b": ".|.",
        "plain": "1",
    }
    expected = {"AC": "2", "AN": "3", "AF": "0.6667", "NS": "2", "LV": "0", "AT": ">1>2>4,>1>3>4"}
    assert first.info == {"BUBBLES": first.info["BUBBLES"], **expected}
    assert first.info["BUBBLES"] != second.info["BUBBLES"]


def test_only_alleles_that_a_path_takes(call):
    sequences = pieces(50, 10, "A", "G", 10, "C", "T", "GGGGGGGGGG", 50)
    paths = {"ref": [1, 9], "s#1#c": [1, 2, 3, 5, 7, 8, 9], "s#2#c": [1, 2, 4, 5, 6, 8, 9]}
    (record,) = call(sequences, paths)
    spell = Pangenome(sequences, paths).spell
    assert record.copies("s") == ["C" + spell(paths[name][1:-1]) for name in ("s#1#c", "s#2#c")]
    assert len(record.alleles) == 3


@pytest.mark.parametrize(
    ("reference", "path", "kind", "length", "end"),
    [
        ([1, 2, 3], [1, 3], "DEL", -30_000, 30_050),
        ([1, 3], [1, 2, 3], "INS", 30_000, 50),
        ([1, 2, 3], [1, 2, 2, 2, 3], "DUP", 60_000, 50),
        ([1, 2, 2, 3], [1, 2, 3], "DEL", -30_000, 30_050),
        ([1, 2, 3], [1, -2, 3], "INV", 30_000, 30_050),
        ([1, 2, 3], [1, 4, 3], "CPX", -29_000, 30_050),
    ],
)
def test_a_structural_variant_is_one_record(reference, path, kind, length, end, call):
    first, middle, last, other = pieces(50, 30_000, 50, 1000)
    sequences = [first[:-1] + "G", middle, "G" + last[1:], f"T{other[1:-1]}T"]
    (record,) = call(sequences, {"ref": reference, "s": path}, "--max-length", 100)
    spell = Pangenome(sequences, {}).spell
    assert rebuilt(spell(reference), [record], "s") == spell(path)
    assert [record.info[key] for key in ("SVTYPE", "SVLEN", "END")] == [kind, str(length), str(end)]
    assert record.start + len(record.alleles[0]) == end


def test_what_lies_inside_what(call):
    paths = {
        "ref": [1, 2, 3, 5, 6],
        "inverted": [1, -5, -4, -2, 6],
        "as_it_was": [1, -5, -3, -2, 6],
        "deleted": [1, 6],
    }
    records = call(pieces(50, 200, "A", "G", 200, 50), paths)
    (snp,) = (record for record in records if record.name == ".")
    assert (snp.start, snp.alleles) == (250, ["A", "G", "*"])
    assert [cell["GT"] for cell in snp.cells.values()] == ["1", "0", "2"]
    assert snp.info["AT"] == ">2>3>5,>2>4>5,."
    (parent,) = (record for record in records if record.name == snp.info["PS"])
    assert parent.start < snp.start < int(parent.info["END"])
    assert int(snp.info["LV"]) == int(parent.info["LV"]) + 1


def test_a_variant_in_the_second_copy_of_a_repeat(call):
    paths = {"ref": [1, 2, 3, 5, 2, 3, 5, 6], "s": [1, 2, 3, 5, 2, 4, 5, 6]}
    (record,) = call(pieces(50, 20, "A", "G", 20, 50), paths)
    assert (record.start, record.alleles, record.filter) == (111, ["A", "G"], "PASS")


def test_the_better_of_two_overlapping_contigs_decides(call):
    paths = {"ref": [1, 2, 4, 5, 7], "s#1#short": [4, 6, 7], "s#1#long": [1, 3, 4, 5, 7]}
    sequences = pieces(50, "A", "G", 50, "G", "T", 50)
    (record,) = call(sequences, paths)
    assert (record.start, record.genotype("s")) == (50, "1")
    assert call.found.summary["unwritten"]["outvoted_alleles"] == 1
    assert "overlaps a better one (1)" in " ".join(call.found.err.split())
    _, record = call(sequences, paths | {"t": [4, 6, 7]})
    assert (record.genotype("s"), record.genotype("t"), record.info["CONFLICT"]) == ("0", "1", "s")


def test_a_run_of_n_is_labelled_and_hides_what_is_under_it(call):
    paths = {"ref": [1, 2, 3, 5, 7], "s": [1, 6, 7], "t": [1, 2, 4, 5, 7]}
    gap, snp = call(pieces(50, 40, "A", "G", 40, "N" * 100, 50), paths)
    assert (gap.filter, gap.genotype("s"), gap.genotype("t")) == ("gap", "1", "0")
    assert (snp.filter, snp.genotype("s"), snp.genotype("t")) == ("PASS", ".", "1")


def test_paths_that_cannot_be_placed_are_counted(call):
    paths = {"ref": [1, 2], "s#1#elsewhere": [3], "bubble1.a": [1, 3, 2]}
    assert call(pieces(50, 50, 70), paths) == []
    unwritten = call.found.summary["unwritten"]
    assert (unwritten["unplaced_sequences"], unwritten["unaligned_bases"]) == (1, 70)


def test_without_haplotypes_the_basis_gives_sites_of_any_size(find):
    sequences = pieces(50, 5000, 50, "A", "G", 50, 300, 50)
    sequences += [with_snps(sequences[6], 100)]
    paths = {"ref": [1, 2, 3, 4, 6, 7, 8], "x": [1, 3, 5, 6, 9, 8]}
    write("in.gfa", re.sub("P\tx.*\n", "", Pangenome(sequences, paths).gfa()))
    find("in.gfa", "--reference", "ref", "--vcf", "x.vcf")
    records = read_vcf()
    assert [record.info.get("SVLEN") for record in records] == ["-5000", None, None]
    assert [record.start for record in records[1:]] == [5100, 5251]
    assert len({record.info["BUBBLES"] for record in records}) == 3
    assert not records[0].cells


def test_positions_need_no_sequence(find, refusal):
    lines = [
        f"S\t{n}\t*\tLN:i:{size}\tSN:Z:c\tSO:i:{at}\tSR:i:0"
        for n, size, at in ((1, 100, 0), (2, 60, 100), (3, 90, 160))
    ]
    lines += [f"L\t{left}\t+\t{right}\t+\t0M" for left, right in ("12", "23", "13")]
    (row,) = find(write("in.gfa", "\n".join(lines)), "--reference", "c").rows
    assert (row["contig"], row["position"]) == ("c", "101")
    assert "need the reference's sequence" in refusal(
        "in.gfa", "--reference", "c", "--vcf", "x.vcf", code=2
    )
