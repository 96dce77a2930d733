"""Effects in the files of whole runs: from reads, assemblies, shards and a graph."""

import csv
import os
from pathlib import Path

import pytest
from cohorts import as_samples, sequences
from genes import carried, genbank, open_frame
from naive import reverse_complement
from simulation import mutated, random_genome, reads_of, records, snp
from support import fastq, write

# Gene `g<n>` has the 600 bases from 1000 * n + 400 on. The odd ones are on the reverse strand.
FRAMES = [open_frame(200, n)[:297] + "TAT" + open_frame(200, n)[300:] for n in range(8)]
GENOME = "".join(
    random_genome(400, n) + (reverse_complement(frame) if n % 2 else frame)
    for n, frame in enumerate([*FRAMES, ""])
)
FEATURES = [
    (
        "CDS",
        ("{}", "complement({})")[n % 2].format(f"{1000 * n + 401}..{1000 * n + 1000}"),
        *(f'gene="g{n}"', f'locus_tag="T{n}"', f'product="=enzyme {n}"', "transl_table=11"),
    )
    for n in range(8)
]
REFERENCE = genbank(GENOME, *FEATURES)
FIRST, THIRD, BETWEEN = (697, "T", "C"), (699, "T", "A"), snp(GENOME, 1200)
SAMPLES = {
    "both": mutated(GENOME, [FIRST, THIRD]),
    "one": mutated(GENOME, [THIRD, BETWEEN]),
    "other": mutated(GENOME, [(699, "T", "C")]),
}


def rows(*columns, folder="out"):
    lines = Path(folder, "variants.tsv").read_text().splitlines()
    return [" ".join(row[c] for c in columns) for row in csv.DictReader(lines, delimiter="\t")]


@pytest.mark.parametrize("depth", [None, pytest.param(20, marks=pytest.mark.slow)])
def test_a_row_for_each_allele_and_effect_with_its_carriers(depth, find):
    flags = *as_samples(SAMPLES, depth), "--cohort", "out"
    find(*flags, "--reference", write("r.gb", REFERENCE), "--vcf", "x.bcf")
    assert rows("position", "alt", "gene", "locus_tag", "effect", "protein_change", "carriers") == [
        "698 C g0 T0 missense Y100Q both",
        "700 A g0 T0 stop_gained Y100* one",
        "700 A g0 T0 missense Y100Q both",
        "700 C g0 T0 synonymous Y100= other",
        f"1201 {BETWEEN[2]} . . intergenic . one",
    ]
    assert rows("type", "cds_position", "product", "copies")[0] == "snp 298 '=enzyme 0 1"
    assert depth is None or all(10 < int(reads) < 35 for reads in rows("alt_depth"))
    assert records("x.bcf")[0].info["BCSQ"] == (
        "missense|g0|T0|protein_coding|+|100Y>100Q|698T>C+700T>A|T0",
    )
    find(*flags, "--reference", write("r.fa", f">chr\n{GENOME}\n"))
    assert rows("position", "gene", "effect", "carriers")[:2] == [
        "698 . . both",
        "700 . . both,one",
    ]


COPY = GENOME[2700:5200]
EVENTS = {
    "deletion": (
        GENOME[:1700] + GENOME[4200:],
        ["DEL g1 feature_truncation", "DEL g2 transcript_ablation", "DEL g3 transcript_ablation"],
    ),
    "duplication": (
        GENOME[:5200] + COPY + GENOME[5200:],
        ["DUP g3 transcript_amplification", "DUP g4 transcript_amplification"],
    ),
    "inversion": (
        GENOME[:1700] + reverse_complement(GENOME[1700:4700]) + GENOME[4700:],
        ["INV g1 feature_truncation", "INV g4 feature_truncation"],
    ),
    "insertion": (GENOME[:2700] + random_genome(700, "new") + GENOME[2700:], ["INS g2 frameshift"]),
    "intergenic": (GENOME[:2100] + GENOME[2300:], ["DEL . intergenic"]),
}


@pytest.mark.parametrize("depth", [None, pytest.param(30, marks=pytest.mark.slow)])
def test_a_structural_variant_names_the_genes_that_it_deletes_copies_or_breaks(depth, find):
    samples = as_samples({name: genome for name, (genome, _) in EVENTS.items()}, depth)
    find(*samples, "--reference", write("r.gb", REFERENCE), "--cohort", "out")
    found = [row for row in rows("carriers", "type", "gene", "effect") if row[0] != "."]
    assert sorted(found) == sorted(f"{n} {row}" for n, (_, own) in EVENTS.items() for row in own)


def test_a_copy_with_a_change_in_it_is_still_a_copy(find):
    sample = GENOME[:5200] + mutated(COPY, [snp(COPY, 1500)]) + GENOME[5200:]
    find(*as_samples({"s": sample}), "--reference", write("r.gb", REFERENCE), "--cohort", "out")
    assert rows("type", "gene", "effect") == EVENTS["duplication"][1]


@pytest.mark.slow
def test_the_stages_give_the_effects_of_a_diploid(command, find):
    write("r.gb", REFERENCE)
    write("s.fq", fastq(reads_of([SAMPLES["both"], mutated(GENOME, [FIRST])], 15)))
    for line in (
        "split r.gb --is-reference --count -o ref",
        "split s.fq --name s --reference r.gb --count -o s",
        "compact ref0.shard s0.shard -o graph.shard",
        "thread graph.shard --name s --reads s.fq --reference r.gb -o s.walks",
        "join graph.shard --walks s.walks --reference r.gb -o x.gfa --vcf x.vcf",
    ):
        assert command("stage", *line.split()).code == 0
    assert sorted((place, copy, fields[5]) for place, _, copy, fields in carried()) == [
        (698, 0, "100Y>100H"),
        (698, 1, "100Y>100Q"),
        (700, 1, "100Y>100Q"),
    ]
    find("--sample", "s=s.fq", "--reference", "r.gb", "--vcf", "single.vcf")
    assert Path("single.vcf").read_text() == Path("x.vcf").read_text()


@pytest.mark.parametrize("others", ["P\tother\ts+,b+,t+\t*\n", ""])
def test_a_path_of_a_graph_takes_an_annotation(others, find):
    segments = {"s": GENOME[:699], "a": "T", "b": "A", "t": GENOME[700:1100]}
    text = "".join(f"S\t{name}\t{bases}\n" for name, bases in segments.items())
    text += "".join(f"L\t{a}\t+\t{b}\t+\t0M\n" for a, b in ("sa", "sb", "at", "bt"))
    genes = write("g.gff", "chr\t.\tCDS\t401\t1000\t.\t+\t0\tID=g0\n")
    graph = write("g.gfa", f"{text}P\tchr\ts+,a+,t+\t*\n{others}")
    cohort = ["--cohort", "out"] * bool(others)
    find(graph, "--reference", "chr", "--annotation", genes, "--vcf", "x.vcf", *cohort)
    assert records("x.vcf")[0].info["BCSQ"][0].startswith("stop_gained|g0|")
    assert not others or rows("effect", "carriers") == ["stop_gained other"]


def test_a_reference_in_a_pipe_keeps_its_genes_and_no_variant_is_no_fault(find):
    read_end, write_end = os.pipe()
    os.write(write_end, REFERENCE.encode()), os.close(write_end)
    find(*as_samples({"s": SAMPLES["one"]}), "--reference", f"/dev/fd/{read_end}", "--vcf", "x.vcf")
    os.close(read_end)
    assert [fields[1] for *_, fields in carried()] == ["g0"]
    flags = "--reference", write("r.gb", REFERENCE), "--cohort", "out", "--vcf", "x.vcf"
    find(*as_samples({"s": GENOME}), *flags)
    assert rows("gene") == records("x.vcf") == []


@pytest.mark.parametrize(
    ("feature", "words"),
    [
        (("CDS", "9000..9900"), "lies outside"),
        (("CDS", "20..10"), "damaged"),
        (("CDS", "10..20", "codon_start=7"), "damaged codon_start"),
        (("CDS", "10..20", "transl_table=99"), "genetic codes"),
        (("CDS", "join(10..20,X1.1:1..9)"), None),
        (("CDS", "join(10..20,complement(40..49))"), None),
        (("CDS", "10^11"), "lies outside"),
        (("CDS", "10", "codon_start=3"), None),
        (("tRNA", "order(10..20,15..30)"), None),
    ],
)
def test_odd_features_of_a_reference_stop_no_run(feature, words, find):
    flags = *as_samples({"s": SAMPLES["one"]}), "--vcf", "x.vcf", "-q", "--reference"
    found = find(*flags, write("r.gb", genbank(GENOME, feature, *FEATURES)))
    assert (words in found.err) if words else not found.err
    assert [fields[1] for *_, fields in carried()] == ["g0"]
    find(*flags, write("r.gb", genbank(GENOME, feature)))
    assert len(records("x.vcf")) == 2


def test_no_genes_give_no_field_and_genes_full_of_stops_a_warning(find):
    flags = *as_samples({"s": SAMPLES["one"]}), "--vcf", "x.vcf", "-q", "--reference"
    assert not find(*flags, write("r.gb", genbank(GENOME))).err
    assert "BCSQ" not in Path("x.vcf").read_text()
    found = find(*flags, write("r.gb", genbank("A" + GENOME, *FEATURES)))
    assert "Most genes of 'chr' have a stop codon inside" in found.err


@pytest.mark.slow
def test_regions_of_one_accession_count_from_their_own_first_bases(find, refusal):
    def region(location, sequence, *features):
        accession = f"ACCESSION   NC_1 REGION: {location}\nVERSION     NC_1.3"
        return genbank(sequence, *features, name="NC_1", accession=accession)

    text = region("2001..4000", GENOME[2000:4000], FEATURES[0])
    text += region("complement(5001..6400)", reverse_complement(GENOME[5000:6400]), FEATURES[0])
    first, second = "NC_1.3:2001-4000", "NC_1.3:c6400-5001"
    sample = mutated(GENOME, [(2699, "T", "A"), (5700, "A", "G")])
    reads = write("s.fq", fastq(reads_of([sample[2000:4000], sample[5000:6400]], 20)))
    flags = reads, "--reference", write("r.gb", text), "--vcf", "x.vcf", "--cohort", "out"
    find(*flags, "--ploidy-file", write("p", f"{second} 690 710 * 1\n"))
    assert rows("contig", "position", "protein_change", "copies") == [
        f"{first} 700 Y100* 2",
        f"{second} 700 Y100= 1",
    ]
    assert sequences("out/consensus/sample.fa")[first][690:710] == sample[2690:2710]
    name, start, end = Path("out/callable/sample.bed").read_text().split()[:3]
    assert (name, int(start) < 700 < int(end) <= 2000) == (first, True)
    find(*flags, "--primers", write("b", f"{first}\t10\t30\tp\t1\t+\n"))
    for option, line in [
        ("--primers", "NC_1.3\t2010\t2030\n"),
        ("--ploidy-file", "NC_1.3 1 9000 * 1\n"),
        ("--annotation", "NC_1.3\t.\tCDS\t2401\t3000\t.\t+\t0\tID=g\n"),
    ]:
        assert "'NC_1.3'" in refusal(*flags, option, write("whole", line))
