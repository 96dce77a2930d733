"""Samples that are not what they should be."""

import pytest
from cohorts import distances, sequences, table
from simulation import mutated, random_genome, reads_of, snp
from support import fasta, fastq, write

GENOME, STRANGER = random_genome(15_000), random_genome(70_000, 1)
STRAIN = mutated(GENOME, [snp(GENOME, place) for place in range(500, 14_500, 700)])


def reads(*parts):
    return fastq(read for genome, depth in parts for read in reads_of([genome], depth, seed=depth))


@pytest.mark.slow
@pytest.mark.parametrize("has_reference", [False, True])
def test_each_fault_gets_its_verdict_and_a_warning(has_reference, find):
    samples = {
        "ok": [(GENOME, 30)],
        "ok ": [(STRAIN, 12)],
        "ok  ": [(GENOME, 20), (STRANGER[:4000], 90)],
        "mixture": [(GENOME, 35), (STRAIN, 15)],
        "contaminated": [(GENOME, 30), (STRANGER, 10)],
        "wrong_organism": [(random_genome(15_000, 2), 20)],
        "too_few_reads": [(STRAIN, 2)],
    }
    flags = [f"--sample={n}={write(n, reads(*parts))}" for n, parts in samples.items()]
    flags += ["--reference", write("ref.fa", fasta([GENOME]))] * has_reference
    found, verdicts = find(*flags, "--ploidy", 1, "--cohort", "out"), list(map(str.strip, samples))
    rows = table("out/samples.tsv")
    assert [row["verdict"] for row in rows.values()] == verdicts
    assert [sample["verdict"] for sample in found.summary["samples"]] == verdicts
    assert [f"warning: Sample '{name}'" in found.err for name in samples] == [
        v != "ok" for v in verdicts
    ]
    assert list(sequences("out/core.aln")) == ["ok", "ok ", "ok  ", "contaminated"]
    assert {b for a, b in distances() if a == "ok"} == set(list(samples)[:5])
    assert (rows["ok "]["nearest"], rows["ok "]["distance"]) == ("ok", "20")
    assert float(rows["ok"]["depth"]) == pytest.approx(30, rel=0.15)
    assert int(rows["mixture"]["mixed_sites"]) >= 17
    if has_reference:
        assert int(rows["ok  "]["novel_bases"]) == pytest.approx(4000, rel=0.05)
        assert float(rows["ok"]["called"]) > 0.99 > 0.6 > float(rows["too_few_reads"]["called"])


@pytest.mark.slow
def test_any_run_warns_if_it_can_tell(find):
    write("mixed.fq", reads((GENOME, 35), (STRAIN, 15)))
    assert "mixture of strains" in find("mixed.fq", "--ploidy", 1).err
    assert "warning" not in find("mixed.fq").err
    assert "warning" not in find("mixed.fq", "--ploidy", 1, "--min-frequency", 0.1).err
    assert "too few reads" in find(write("few.fq", reads((GENOME, 2)))).err
    assert (
        "another organism" in find("mixed.fq", "--reference", write("r.fa", fasta([STRANGER]))).err
    )
