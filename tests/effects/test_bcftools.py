"""`bcftools csq` finds the same effects, and bcftools reads ours."""

import gzip
import random
import re
import shutil
import subprocess
from collections import Counter, defaultdict
from itertools import accumulate
from pathlib import Path

import pytest
from Bio import SeqIO
from genes import carried, effects_of, genbank, left_aligned, open_frame
from naive import reverse_complement
from simulation import random_genome, records
from support import write

from bubblebase.calling.records import Column

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("bcftools"), reason="bcftools is not installed"),
]
# Of Debian's python-biopython-doc: the chloroplast of Arabidopsis, and a plasmid of Yersinia.
RECORDS = Path("/usr/share/doc/python-biopython-doc/Tests/GenBank")


def bcftools(line):
    done = subprocess.run(["bcftools", *line.split()], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def as_ensembl(contig, transcripts):
    """The only GFF3 that bcftools 1.16 reads. A transcript is its name, strand, exons and CDS."""
    lines = []
    for name, strand, exons, cds in transcripts:
        span, parent = (exons[0][0], exons[-1][1]), f"Parent=transcript:{name}"
        notes = f"ID=transcript:{name};Parent=gene:{name};transcript_id={name}"
        rows = [
            ("gene", *span, ".", f"ID=gene:{name};Name={name};biotype=protein_coding"),
            ("mRNA", *span, ".", f"{notes};biotype=protein_coding"),
        ]
        left, right = ["five_prime_UTR", "three_prime_UTR"][:: int(f"{strand}1")]
        for start, end in exons:
            rows.append(("exon", start, end, ".", parent))
            rows.append((left, start, min(end, cds[0][0]), ".", parent))
            rows.append((right, max(start, cds[-1][1]), end, ".", parent))
        pieces = cds[:: int(f"{strand}1")]
        before = accumulate((end - start for start, end in pieces), initial=0)
        rows += [("CDS", *piece, -n % 3, parent) for piece, n in zip(pieces, before, strict=False)]
        lines += [
            f"{contig}\t.\t{kind}\t{start + 1}\t{end}\t.\t{strand}\t{phase}\t{notes}\n"
            for kind, start, end, phase, notes in rows
            if start < end
        ]
    return write("genes.gff3", "".join(lines))


def haplotypes_of(genome, count, spacing):
    """Half of the variants lie within two bases of the one before, and a tenth are indels."""
    rng = random.Random(1)
    for _ in range(count):
        haplotype, place, free = [], 20, 0
        while (place := place + rng.randint(1, rng.choice([2, spacing]))) < len(genome) - 30:
            size = rng.choice([1, 2, 3, 6])
            indels = (place, place + size, ""), (place, place, "".join(rng.choices("ACGT", k=size)))
            snp = place, place + 1, rng.choice("ACGT".replace(genome[place], ""))
            start, end, new = left_aligned(genome, *rng.choice([snp] * 18 + [*indels]))
            if start >= free + (end - start != len(new)):
                haplotype.append((start, end, new))
                free = end + (end - start != len(new))
        yield haplotype


def by_transcript(path):
    """Terms, protein change and its variants. bcftools counts new residues along the haplotype."""
    found = defaultdict(lambda: [set(), "", ""])
    for place, sample, copy, (terms, *fields) in carried(path):
        if copy > 0 or len(fields) < 2 or not fields[1]:
            continue
        names, (protein, variants) = set(terms.lstrip("*").split("&")), [*fields[4:6], "", ""][:2]
        found[place, sample, fields[1]][0] |= names
        # bcftools writes a joint effect at one of its records, and points there from the others.
        for each in map(int, re.findall(r"\d+", variants) if protein else ()):
            own = found[each, sample, fields[1]]
            own[:] = own[0] | names - {"splice_region"}, re.sub(r">\d+", ">", protein), variants
    return found


def compared():
    """How many effects are the same, and how many differ for each reason that the manual gives."""
    bcftools("annotate -x INFO/BCSQ,FORMAT/BCSQ x.vcf -o bare.vcf")
    bcftools("csq -p a -n 200 -f ref.fa -g genes.gff3 bare.vcf -o theirs.vcf")
    ours, counts = by_transcript("x.vcf"), Counter()
    indels = {r.pos for r in records("x.vcf") if len({*map(len, r.alleles)}) > 1}
    for key, (terms, protein, variants) in by_transcript("theirs.vcf").items():
        own_terms, own_protein, own_variants = ours[key]
        all_terms = " ".join(terms | own_terms)
        places = {key[0], *map(int, re.findall(r"\d+", f"{variants} {own_variants}"))}
        has_indel = bool(places & indels)
        if terms == own_terms and protein in ("", own_protein):
            counts["same"] += 1
        elif own_variants != variants and has_indel and variants and own_variants:
            counts["joined to a frameshift" if "frameshift" in terms else "joined otherwise"] += 1
        elif own_terms == {"stop_retained"} and own_terms < terms:
            counts["stop both retained and lost"] += 1
        elif "start_" in all_terms:
            counts["start codon"] += 1
        elif has_indel and re.search("splice|stop|utr", all_terms):
            counts["indel at an edge"] += 1
        else:
            pytest.fail(f"{key}: {ours[key]}, but bcftools has {terms} {protein} {variants}")
    print(dict(counts))
    del counts["joined to a frameshift"]  # To those bcftools gives no effect of their own.
    return counts


@pytest.mark.parametrize("accession", ["NC_000932", "NC_005816"])
def test_real_genes_get_the_effects_of_bcftools(accession):
    if not (path := RECORDS / f"{accession}.gb.gz").exists():
        pytest.skip("python-biopython-doc is not installed")
    record = SeqIO.read(write("r.gb", gzip.decompress(path.read_bytes())), "genbank")
    SeqIO.write(record, "ref.fa", "fasta")
    transcripts = []
    for feature in (f for f in record.features if f.type == "CDS" and f.location.strand):
        strand = feature.location.strand
        cds = [(int(part.start), int(part.end)) for part in feature.location.parts][::strand]
        if cds == sorted(cds):
            transcripts.append((feature.qualifiers["protein_id"][0], "+-"[strand < 0], cds, cds))
    as_ensembl(record.id, transcripts)
    effects_of("r.gb", list(haplotypes_of(str(record.seq), 20, 900)))
    counts = compared()
    assert counts["same"] > max(0.95 * counts.total(), 200)


def test_spliced_genes_get_the_effects_of_bcftools():
    genome, transcripts = random_genome(100), []
    for n in range(12):
        cds, introns = open_frame(80, n), [f"GT{random_genome(56, (n, m))}AG" for m in (0, 1)]
        gene = cds[: 70 + n] + introns[0] + cds[70 + n : 170 - n] + introns[1] + cds[170 - n :]
        gene = random_genome(30, n) + gene + random_genome(30, -n)
        bounds = [0, 100 + n, 160 + n, 260 - n, 320 - n, 420]
        if n % 2:
            gene, bounds = reverse_complement(gene), [420 - bound for bound in bounds[::-1]]
        bounds = [len(genome) + bound for bound in bounds]
        coding = [bounds[0] + 30, *bounds[1:-1], bounds[-1] - 30]
        pieces = (list(zip(own[::2], own[1::2], strict=True)) for own in (bounds, coding))
        transcripts.append((f"t{n}", "+-"[n % 2], *pieces))
        genome += gene + random_genome(100, n + 50)
    haplotypes = list(haplotypes_of(genome, 40, 200))
    effects_of(write("ref.fa", f">c\n{genome}\n"), haplotypes, as_ensembl("c", transcripts))
    counts = compared()
    assert counts["same"] > max(0.95 * counts.total(), 2000)


def test_bcftools_reads_each_haplotype_s_effects():
    """Of more transcripts than one number has bits for."""
    genome = random_genome(30) + "ATGTATTAA" + random_genome(30)
    features = [("CDS", "31..39", f'gene="g{n}"', f'locus_tag="T{n}"') for n in range(20)]
    haplotypes = [[(35, 36, "A")], [(35, 36, "C")]]
    effects_of(write("r.gb", genbank(genome, *features)), haplotypes, columns=[Column("s", 2)])
    for copy, term in enumerate(["stop_gained", "synonymous"]):
        entries = bcftools(f"query -f [%TBCSQ{{{copy}}}] x.vcf").split(",")
        assert [entry.split("|")[:2] for entry in entries] == [[term, f"g{n}"] for n in range(20)]
    worst = bcftools(r"+split-vep -a BCSQ -s worst -f %Consequence:%locus_tag\n x.vcf")
    assert worst == "stop_gained:T0\n"
