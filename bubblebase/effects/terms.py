"""The words for what a variant does: those of `bcftools csq`, and VEP's for structural variants."""

from enum import IntFlag, auto

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.text import words
from bubblebase.arrays.types import Longs


class EffectTerm(IntFlag):
    """From the mildest, so that of two sets the larger number is the more severe."""

    INTRON = auto()
    NON_CODING = auto()
    THREE_PRIME_UTR = auto()
    FIVE_PRIME_UTR = auto()
    CODING_SEQUENCE = auto()  # In a CDS, where the protein cannot be worked out.
    SYNONYMOUS = auto()
    STOP_RETAINED = auto()
    START_RETAINED = auto()
    SPLICE_REGION = auto()
    MISSENSE = auto()
    INFRAME_ALTERING = auto()
    INFRAME_DELETION = auto()
    INFRAME_INSERTION = auto()
    TRANSCRIPT_AMPLIFICATION = auto()
    STOP_LOST = auto()
    START_LOST = auto()
    FRAMESHIFT = auto()
    STOP_GAINED = auto()
    SPLICE_DONOR = auto()
    SPLICE_ACCEPTOR = auto()
    FEATURE_TRUNCATION = auto()
    TRANSCRIPT_ABLATION = auto()


def spelled(terms: Longs) -> Ragged:
    """Each set with `&` between its terms, the most severe first."""
    sets, choices = np.unique(terms, return_inverse=True)
    names = (
        "&".join(str(t.name) for t in reversed(EffectTerm) if t & own) for own in sets.tolist()
    )
    texts = (name.replace("THREE", "3").replace("FIVE", "5").lower() for name in names)
    return words([text.encode() or b"intergenic" for text in texts], choices)
