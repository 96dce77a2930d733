"""Each sample's genome on the reference: what was seen, and nothing else."""

import random
from pathlib import Path

import pytest
from cohorts import as_samples, features, sequences, table
from naive import random_bases, reverse_complement
from pangenomes import with_snps
from simulation import random_genome, reads_of
from support import fasta, fastq, write

GENOME, PLASMID = random_genome(20_000), random_genome(2000, 1)
REFERENCE = "--reference", "ref.fa", "--cohort", "out"


@pytest.fixture(autouse=True)
def _reference(_in_scratch_folder):
    write("ref.fa", fasta([GENOME, PLASMID]))


@pytest.mark.slow
@pytest.mark.parametrize("depth", [None, 40])
def test_the_consensus_is_the_clone(depth, find):
    text = with_snps(GENOME, 1000, 12_700)
    gene, turned = random_bases(random.Random(1), 900), text[12_000:12_900] + text[12_903:13_500]
    pieces = text[:2000], text[2004:4000], "TTAGC", text[4000:6000], text[7000:9000], gene
    clone = "".join([*pieces, text[9000:12_000], reverse_complement(turned), text[13_500:]])
    find(*as_samples({"clone": clone}, depth), *REFERENCE)
    assert sequences("out/consensus/clone.fa") == {"0": clone, "1": "N" * 2000}
    (aligned,) = sequences("out/full.aln").values()
    assert (len(aligned), aligned[:1900], aligned[20_000:]) == (22_000, text[:1900], "-" * 2000)
    assert set(aligned[6010:6990]) == {"-"}
    rows = [line.split("\t") for line in Path("out/callable/clone.bed").read_text().splitlines()]
    assert {row[0] for row in rows} == {"0"}
    called = sum(int(end) - int(start) for _, start, end in rows)
    assert called == pytest.approx(19_000, abs=10)
    assert float(table("out/samples.tsv")["clone"]["called"]) == pytest.approx(
        called / 22_000, abs=1e-4
    )
    assert {row["kind"] for row in features()} == {"snp", "indel", "structural", "accessory"}


@pytest.mark.slow
def test_a_base_that_was_not_seen_is_not_the_references(find):
    reads = [*reads_of([GENOME[:8000], GENOME[9000:]], 30), GENOME[8400:8520]]
    reads += reads_of([with_snps(GENOME, 3000)[2700:3300]], 30)
    masked = GENOME[:5000] + "N" * 300 + GENOME[5300:]
    samples = (
        f"--sample=r={write('r.fq', fastq(reads))}",
        f"--sample=c={write('c.fa', fasta([masked]))}",
    )
    find(*samples, "--ploidy", 1, *REFERENCE)
    assert sequences("out/consensus/c.fa")["0"] == masked
    own = sequences("out/consensus/r.fa")["0"]
    assert own == GENOME[:3000] + "N" + GENOME[3001:8000] + "N" * 1000 + GENOME[9000:]
    aligned = sequences("out/full.aln")
    assert set(aligned["r"][8050:8350]) == {"-"}
    assert set(aligned["r"][8410:8500] + aligned["c"][5000:5300]) == {"N"}
