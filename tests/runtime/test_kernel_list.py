"""`kernels.tsv` has every kernel as runs call it, so that they can be compiled ahead.

After a change to a kernel's arguments, write it anew:

    BUBBLEBASE_RELIST=1 pytest tests/runtime/test_kernel_list.py
"""

import os
import re

import numba
import pysam
import pytest
from simulation import random_genome
from support import DATA, DIAMOND, ROOT, fasta, write

from bubblebase.runtime import jit
from bubblebase.runtime.compile_pool import KERNEL_LIST, listed_kernels
from bubblebase.runtime.signatures import parse_signature, signature_text

ONE, GENOME = "{data}/sample1.fq.gz", "--reference {data}/reference.fa"
CALLS, COHORT = "-o out.gfa --vcf out.vcf", "--sample-sheet {data}/samples.tsv"
RNA = "--sample-sheet {data}/rna/samples.tsv --rna -o rna.gfa --events events.tsv"
WIDER = 63, 95, 127  # A k-mer takes two words, three or four.
QUERIES = {
    "view": "view reads.gfa -o sites.gfa",
    "verify": "verify reads.gfa",
    "decompose": "decompose paths.gfa child",
}
# A first run compiles ahead what is common to the examples that call the kernel that it missed. So
# each kind of run has a plain example, and rarer paths have their own.
EXAMPLES = {
    "reads": f"{ONE} -o reads.gfa",
    "observed": f"{ONE} -o out.gfa --prefer observed",
    "legs": f"{COHORT} {CALLS}",
    "reference": f"{COHORT} {GENOME} {CALLS}",
    "cohort": f"{COHORT} {GENOME} -o out.gfa --cohort cohort",
    "contigs": f"contigs.fa {GENOME} {CALLS} --report out.html",
    "graph": "reads.gfa -o out.gfa",
    "pangenome": "{data}/copy_number.gfa -o paths.gfa",
    "path": f"{{data}}/copy_number.gfa --reference ref {CALLS}",
    "rna": RNA,
    "rna-placed": f"{RNA} --reference {{data}}/rna/reference.fa --report out.html",
    "sites": f"lone.gfa --reference ref {CALLS}",
    "sam": f"in.sam {GENOME} {CALLS}",
    "bam": f"in.bam {GENOME} {CALLS} --samples-from-read-groups",
    "circle": "circle.fa -o out.gfa",
    "topological": "tangle.fa -k 5 -o out.gfa --engine topological",
    "layers": "layers.gfa -o out.gfa --engine topological",
    "sources": "tangle.fa -k 5 -o out.gfa --engine gaussian-sources",
    **{f"k{k}": f"contigs.fa -k {k} -o out.gfa" for k in WIDER},
    **{f"rna-k{k}": f"contigs.fa -k {k} -o out.gfa --rna --min-count 1" for k in WIDER},
    "split": "stage split contigs.fa -o split",
    "count": "stage count split0.shard -o count",
    "compact": "stage compact count -o compact",
    "thread": "stage thread compact --reads contigs.fa -o walks",
    "join": f"stage join compact --walks walks {CALLS}",
    **QUERIES,
}


def write_inputs():
    genome = "".join((DATA / "reference.fa").read_text().splitlines()[1:])
    write("contigs.fa", fasta([genome[:3000] + genome[3100:6000] + "A" + genome[6000:]]))
    write("circle.fa", fasta([random_genome(300_000) * 2]))  # Too large for one batch of bins.
    write("tangle.fa", fasta([genome[:600]]))
    write("lone.gfa", DIAMOND + "P\tref\ts+,a+,t+\t*\n")
    links = [
        f"L\t{a}\t+\t{b}\t+\t0M\n" for a, b in ("sa", "sb", "ax", "ay", "bx", "by", "xt", "yt")
    ]
    write("layers.gfa", "".join([*(f"S\t{name}\tA\n" for name in "sabxyt"), *links]))
    lines = ["@SQ\tSN:example\tLN:12000", "@RG\tID:g\tSM:one"]
    for start in range(0, 600, 10):
        for flag, at in ((65, start), (145, start + 200)):
            place = f"{flag}\texample\t{at + 1}\t60\t5S95M\t=\t1\t0"
            lines.append(f"r{start}\t{place}\t{genome[at : at + 100]}\t*\tRG:Z:g")
    pysam.view("-b", "-o", "in.bam", write("in.sam", "\n".join(lines)), catch_stdout=False)


@pytest.mark.slow
def test_the_list_has_what_the_examples_call(command, monkeypatch):
    called, now, call = {}, set(), jit.Deferred.__call__

    def noting(kernel, *arguments):
        signature = signature_text(kernel.name, [numba.typeof(each) for each in arguments])
        called.setdefault(signature, set()).update(now)
        return call(kernel, *arguments)

    write_inputs()
    monkeypatch.setattr(jit.Deferred, "__call__", noting)
    for name, line in EXAMPLES.items():
        now = {name}
        words = [word.format(data=DATA) for word in line.split()]
        outcome = command(*words, *["-t", 1] * (name not in QUERIES))
        assert outcome.code == 0, outcome.err
    if os.environ.get("BUBBLEBASE_RELIST"):
        lines = (f"{signature}\t{' '.join(sorted(called[signature]))}\n" for signature in called)
        KERNEL_LIST.write_text("".join(lines))
    assert listed_kernels() == called, __doc__


def test_every_kernel_is_listed_and_its_line_can_be_read():
    """If this fails, add an example that calls the kernel."""
    texts = {path: path.read_text() for path in (ROOT / "bubblebase").rglob("*.py")}
    compiled = re.findall(
        r"(?m)^@(?:kernel|inline)\ndef .*\n((?:[ )].*\n|\n)*)", "".join(texts.values())
    )
    called_by_kernels = set(re.findall(r"(\w+)\(", "".join(compiled)))
    defined = {
        ".".join([*path.relative_to(ROOT).with_suffix("").parts, name])
        for path, text in texts.items()
        for name in set(re.findall(r"(?m)^@kernel\ndef (\w+)", text)) - called_by_kernels
    }
    unlisted = defined - {signature.partition("(")[0] for signature in listed_kernels()}
    assert not unlisted
    for signature in listed_kernels():
        kernel, arguments = parse_signature(signature)
        assert signature_text(kernel.name, arguments) == signature
