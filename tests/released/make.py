"""Write the files that later versions promise to read. Run it with the release installed:

python tests/released/make.py tests/released/0.2.0
"""

import inspect
import json
import lzma
import os
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import bubblebase

STAGES = ("split", "count", "compact", "thread", "join")
COMMANDS = ["", "view", "verify", "decompose", *(f"stage {stage}" for stage in STAGES)]
SAMPLES = ("reference", "one", "two")
PARTITIONS = (0, 1)
RNA = Path(__file__).resolve().parents[2] / "data/rna"
RNA_SAMPLES = ("control1", "treated1")


def run(arguments):
    command = [sys.executable, "-m", "bubblebase", *arguments.split()]
    return subprocess.check_output(command, text=True, env=os.environ | {"COLUMNS": "200"})


def write_inputs():
    """One sample is heterozygous for a SNP and a deletion; the other has the SNP twice."""
    genome = "".join(random.Random(1).choices("ACGT", k=400))
    snp = genome[:140] + {"A": "C"}.get(genome[140], "A") + genome[141:]
    Path("reference.fa").write_text(f">chr\n{genome}\n")
    for name, haplotypes in ("one", [genome, snp[:260] + snp[263:]]), ("two", [snp, snp]):
        reads = [text[at : at + 70] for text in haplotypes for at in range(0, 331, 5)]
        records = [
            f"@{number}\n{read}\n+\n{'I' * len(read)}\n" for number, read in enumerate(reads)
        ]
        Path(f"{name}.fq").write_text("".join(records))
    Path("assembly.fa").write_text(f">contig\n{snp}\n")


def write_outputs():
    for name in SAMPLES:
        source = "reference.fa --is-reference" if name == "reference" else f"{name}.fq"
        run(f"stage split {source} --name {name} -k 21 --partitions 2 -t 1 -o split.{name}.")
        for part in PARTITIONS:
            run(f"stage count split.{name}.{part}.shard -o count.{name}.{part}.shard")
    for part in PARTITIONS:
        counts = " ".join(f"count.{name}.{part}.shard" for name in SAMPLES)
        run(f"stage compact {counts} -o compact.{part}.shard")
    whole = "compact.0.shard compact.1.shard --reference reference.fa"
    for name in SAMPLES[1:]:
        run(f"stage thread {whole} --reads {name}.fq --name {name} -o thread.{name}.shard")
    walks = " ".join(f"--walks thread.{name}.shard" for name in SAMPLES[1:])
    run(f"stage join {whole} {walks} -o out.gfa --vcf out.vcf --summary out.json")
    run("one.fq -k 21 --stranded -o stranded.gfa --tsv /dev/null")
    run("out.gfa --model segment -o segment.gfa --tsv /dev/null")


def write_cohort(stem, samples, counting, threading, joining):
    """All stages in one partition. Only the shards that join reads are kept."""
    for name, source in samples.items():
        run(f"stage split {source} --name {name} {counting} --count -t 1 -o {stem}.{name}.")
    counts = [f"{stem}.{name}.0.shard" for name in samples]
    run(f"stage compact {' '.join(counts)} -o {stem}.compact.shard")
    for path in counts:
        Path(path).unlink()
    walks = ""
    for name in (name for name in samples if name != "reference"):
        shard = f"{stem}.thread.{name}.shard"
        reads = f"--reads {samples[name]} --name {name}"
        run(f"stage thread {stem}.compact.shard {reads} {threading} -t 1 -o {shard}")
        walks += f" --walks {shard}"
    run(f"stage join {stem}.compact.shard {walks} {joining} -o {stem}.gfa")


def write_other_cohorts():
    """Thread shards differ with an assembly, without a reference, and for RNA."""
    pileup_of = "--reference reference.fa"
    mixed = {"reference": "reference.fa --is-reference", "one": "one.fq", "draft": "assembly.fa"}
    write_cohort("mixed", mixed, "-k 21", pileup_of, f"{pileup_of} --vcf mixed.vcf")
    reads = {name: f"{name}.fq" for name in SAMPLES[1:]}
    write_cohort("free", reads, "-k 21", "", "--prefer observed --vcf free.vcf")
    shutil.copy(RNA / "reference.fa", "rna.reference.fa")
    libraries = {name: RNA / f"{name}.fq.gz" for name in RNA_SAMPLES}
    write_cohort("rna", libraries, "--rna", "", "--reference rna.reference.fa --events events.tsv")


def write_rare_exon():
    """A deep gene whose third isoform is too rare for 0.2.0, and is in the graph of later ones."""
    rng = random.Random(2)
    left, rare, exon, right = ("".join(rng.choices("ACGT", k=size)) for size in (150, 60, 90, 150))
    common = left + exon + right, left + right
    reads = [text[at : at + 100] for text in common for at in range(len(text) - 99)] * 15
    reads += [(left + rare + right)[at : at + 100] for at in range(0, 261, 10)]
    Path("rare.fq").write_text("".join(f"@r\n{read}\n+\n{'I' * 100}\n" for read in reads))
    write_cohort("rare", {"deep": "rare.fq"}, "--rna", "", "--events rare.events.tsv")
    for unused in ("rare.tsv", "rare.events.fa"):
        Path(unused).unlink()


def arguments_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        "required": [p.name for p in parameters if p.default is p.empty],
        "positional": [p.name for p in parameters if p.kind != p.KEYWORD_ONLY],
        "keywords": [p.name for p in parameters if p.kind == p.KEYWORD_ONLY],
    }


def write_interface():
    flags = {
        command: sorted(set(re.findall(r"(?<= )--?[a-z][a-z-]*(?=  )", run(f"{command} --help"))))
        for command in COMMANDS
    }
    functions = {
        name: arguments_of(function)
        for name in bubblebase.__all__
        if inspect.isfunction(function := getattr(bubblebase, name))
    }
    interface = {"flags": flags, "names": bubblebase.__all__, "functions": functions}
    Path("interface.json").write_text(json.dumps(interface, indent=1) + "\n")


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    assert Path.cwd().name == bubblebase.__version__
    write_inputs()
    write_outputs()
    write_other_cohorts()
    write_rare_exon()
    write_interface()
    for path in [*Path().glob("*.shard"), *Path().glob("*.fq")]:
        Path(f"{path}.xz").write_bytes(lzma.compress(path.read_bytes()))
        path.unlink()
