"""The same data in each input format."""

import io

import naive
import pysam
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord
from support import GENOME, MUTANT, write

PLASMID = GENOME[::-1][:70]


def flat_file(kind, sequences=(GENOME, PLASMID)):
    text = io.StringIO()
    for sequence, name, topology in zip(
        sequences, ("NC_1.2", "NC_2.1"), ("linear", "circular"), strict=False
    ):
        notes = {"molecule_type": "DNA", "topology": topology}
        record = SeqRecord(Seq(sequence), name, name[:4], "not circular", annotations=notes)
        record.features.append(SeqFeature(SimpleLocation(3, 30), "gene", qualifiers={"gene": "a"}))
        SeqIO.write(record, text, kind)
    return text.getvalue()


GFA2 = (
    "S\ts\t4\tACGT\nS\ta\t1\tC\nS\tb\t1\tG\nS\tt\t4\tTTGA\n"
    "E\t*\ts+\ta+\t4$\t4$\t0\t0\t*\nE\te\tb+\ts+\t0\t0\t4$\t4$\t*\n"
    "E\t*\tt-\ta-\t0\t0\t1$\t1$\t0M\nE\t*\tb+\tt+\t1$\t1$\t0\t0\t*\n"
)


def as_unitigs(gfa, prefix=""):
    for name, sequence in gfa.sequences.items():
        links = [f"L:{a[-1]}:{b[:-1]}:{b[-1]}" for a, b in gfa.links if a[:-1] == name]
        tags = [f"LN:i:{len(sequence)}", f"km:f:{gfa.tags[name]['DP']}", *links]
        yield f">{prefix}{name} {' '.join(tags)}\n{sequence}\n"


def as_fastg(gfa):
    def title(step):
        return f"EDGE_{step[:-1]}_length_9_cov_{gfa.tags[step[:-1]]['DP']}" + "'" * (
            step[-1] == "-"
        )

    for step in gfa.steps:
        following = ",".join(title(b) for a, b in gfa.links if a == step)
        yield f">{title(step)}{':' * bool(following)}{following};\n{gfa.sequence(step)}\n"


READS = [GENOME, MUTANT, GENOME[20:150]]


def write_alignments(name, mode, aligned=True, **header_fields):
    """The three reads, one of them reversed, and records that are not reads of their own."""
    header = {"HD": {"VN": "1.6"}}
    if aligned:
        header["SQ"] = [{"SN": "chr", "LN": len(GENOME), **header_fields}]
    write("genome.fa", f">chr\n{GENOME}\n")
    records = [(0, READS[0]), (16, naive.reverse_complement(READS[1])), (0, READS[2])]
    records += [(0x100, GENOME[::-1]), (0x800, MUTANT)]
    reference = None if header_fields else "genome.fa"
    with pysam.AlignmentFile(name, mode, header=header, reference_filename=reference) as file:
        for flag, sequence in records:
            record = pysam.AlignedSegment(file.header)
            record.query_name, record.query_sequence = "r", sequence
            record.flag = flag if aligned else flag | 4
            if aligned:
                record.reference_id, record.reference_start = 0, 0
                record.cigarstring = f"{len(sequence)}M"
            file.write(record)
    return name
