"""Annotated genomes, and the effects of given variants without the work of calling them."""

import random
from pathlib import Path

import naive
import numpy as np
from support import write

from bubblebase.align.edits import Edit, Edits
from bubblebase.arrays.dna import CODES
from bubblebase.arrays.ragged import Ragged, as_array
from bubblebase.calling.loci import Loci
from bubblebase.calling.records import Column, Records
from bubblebase.effects.result import find_effects
from bubblebase.exporters.vcf_lines import VcfLines, header
from bubblebase.graph.genome import Genome
from bubblebase.inputs.annotation import read_annotation
from bubblebase.inputs.reference import read_reference
from bubblebase.runtime.progress import Progress

SENSE = [a + b + c for a in "ACGT" for b in "ACGT" for c in "ACGT"]
SENSE = [codon for codon in SENSE if codon not in ("TAA", "TAG", "TGA")]


def open_frame(codons, seed=0):
    return "ATG" + "".join(random.Random(f"frame {seed}").choices(SENSE, k=codons - 2)) + "TAA"


def genbank(sequence, *features, name="chr", topology="linear", accession=""):
    """A feature is its kind, its location, and its qualifiers."""
    lines = [f"LOCUS       {name} {len(sequence)} bp DNA {topology}", *accession.splitlines()]
    lines.append("FEATURES             Location/Qualifiers")
    for kind, location, *qualifiers in features:
        lines += [f"     {kind:16}{location}", *(f"{'':21}/{text}" for text in qualifiers)]
    rows = (f"{n + 1:9} {sequence[n : n + 60]}" for n in range(0, len(sequence), 60))
    return "\n".join([*lines, "ORIGIN", *rows, "//\n"])


def effects_of(reference, haplotypes, annotation=None, columns=None):
    """Each haplotype lists (start, end, new bases) on the first contig. Also writes x.vcf."""
    contigs = read_reference(str(reference)).contigs
    genome = Genome(contigs)
    listed = [variant for haplotype in haplotypes for variant in haplotype]
    rows = [Edit(start + 1, end + 1, CODES[as_array(new.encode())]) for start, end, new in listed]
    edits, numbers = Edits.of(rows).distinct()
    loci = Loci.of(edits)
    genotypes, owners = np.zeros((loci.size, len(haplotypes)), np.int32), loci.owners()[numbers]
    copies = np.repeat(np.arange(len(haplotypes)), [len(haplotype) for haplotype in haplotypes])
    genotypes[owners, copies] = numbers - loci.offsets[owners] + 1
    columns = columns or [Column(f"s{n}", 1) for n in range(len(haplotypes))]
    records = Records(genome, loci, columns, genotypes, np.zeros(loci.size, np.int64))
    genes = read_annotation(str(annotation or reference), contigs)
    effects = find_effects(records, genes, Progress())
    lines = VcfLines(records, Ragged.of_strings([]), effects)
    write("x.vcf", header(records, True) + b"".join(part.values.tobytes() for part in lines))
    return effects


def carried(path="x.vcf"):
    """(position, sample, haplotype, fields of BCSQ), for each bit that is set."""
    for line in Path(path).read_text().splitlines():
        cells = line.split("\t")
        if line.startswith("#") or "BCSQ=" not in cells[7]:
            continue
        entries = cells[7].partition("BCSQ=")[2].partition(";")[0].split(",")
        for sample, cell in enumerate(cells[9:]):
            masks = cell.rpartition(":")[2].replace(".", "0").split(",")
            bits = sum(int(mask) << 30 * n for n, mask in enumerate(masks))
            for bit in range(bits.bit_length()):
                if bits >> bit & 1:
                    yield int(cells[1]), sample, bit % 2, entries[bit // 2].split("|")


def mirrored(size, variants):
    """On the reverse complement of a sequence of that size."""
    return [
        (size - end, size - start, naive.reverse_complement(new)) for start, end, new in variants
    ]


def left_aligned(genome, start, end, new):
    while (
        (start == end) != (new == "")
        and start
        and genome[start - 1] == (new or genome[end - 1])[-1]
    ):
        start, end, new = start - 1, end - 1, new and new[-1] + new[:-1]
    return start, end, new
