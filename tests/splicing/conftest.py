import pytest
from rna import table
from support import fastq, write


@pytest.fixture
def events(find):
    """The events of some reads, and what else the run gave."""

    def run(reads, *flags):
        found = find(write("reads.fq", fastq(reads)), "--rna", "--events", "events.tsv", *flags)
        return table("events.tsv"), found

    return run


@pytest.fixture
def cohort(find):
    """The same for lists of reads by sample name, whose first letter is the condition."""

    def run(samples, *flags):
        rows = (
            f"{name}\t{write(name, fastq(reads))}\t{name[0]}\n" for name, reads in samples.items()
        )
        sheet = write("sheet.tsv", "sample\tfile\tcondition\n" + "".join(rows))
        found = find("--sample-sheet", sheet, "--rna", "--events", "events.tsv", *flags)
        return table("events.tsv"), found

    return run
