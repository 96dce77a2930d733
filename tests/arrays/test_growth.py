"""Work that is done batch by batch must not touch a whole array each time."""

import sys

import numpy as np
import pytest
from support import DATA

SAMPLES = ["--sample-sheet", DATA / "samples.tsv"]
JOBS = {
    "calls": [*SAMPLES, "--reference", DATA / "reference.fa", "--vcf", "out.vcf"],
    "observed": [*SAMPLES, "--prefer", "observed", "--vcf", "out.vcf"],
    "splicing": ["--sample-sheet", DATA / "rna/samples.tsv", "--rna", "--events", "events.tsv"],
}


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS)
def test_nothing_is_taken_from_an_array_that_numpy_would_copy_first(job, find):
    """`take` and `put` copy all of an array that is not contiguous, for however few rows."""
    is_copied = {}

    def watch(frame, event, function):
        array = getattr(function, "__self__", None) if event == "c_call" else None
        if isinstance(array, np.ndarray) and function.__name__ in ("take", "put"):
            place = f"{frame.f_code.co_filename}:{frame.f_lineno}"
            is_copied[place] = is_copied.get(place) or not array.flags.c_contiguous

    find(*JOBS[job], "-t", 1)  # Compiling is slow while it is watched.
    sys.setprofile(watch)
    try:
        find(*JOBS[job], "-t", 1)
    finally:
        sys.setprofile(None)
    assert len(is_copied) > 10
    assert [place for place, copies in is_copied.items() if copies] == []
