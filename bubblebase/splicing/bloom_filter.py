"""Setting aside, at a few look-ups each, the reads that lie far from any fork.

Every k-mer of a read holds one of the words that start at each `stride`-th base. A Bloom filter has
all words of the stretches that matter, so it may pass a needless read but never loses one.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import CODES
from bubblebase.arrays.hashing import GOLDEN, hash_of
from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Words
from bubblebase.runtime.jit import inline, kernel

# These change only how many needless reads pass.
_LONGEST_WORD, _WORDS_PER_BLOCK = 16, 4


class BloomFilter(NamedTuple):
    word_size: int
    stride: int
    blocks: Words  # Each word sets three bits of one.

    @staticmethod
    def of(texts: Ragged, k: int) -> "BloomFilter":
        """For the reads with a k-mer of these sequences."""
        size = min(k, _LONGEST_WORD)
        blocks = np.zeros(len(texts.values) // _WORDS_PER_BLOCK + 1, np.uint64)
        bloom_filter = BloomFilter(size, k - size + 1, blocks)
        _fill(bloom_filter, texts.with_values(CODES[texts.values]))
        return bloom_filter

    def passing(self, reads: Ragged) -> Ragged:
        """The low three bits of each byte are its base's code. Any thread may call this."""
        codes, passes = reads.with_values(reads.values & 7), np.empty(reads.num_rows, np.bool_)
        _test(self, codes, passes)
        return codes.take(passes)


@inline
def _block_and_bits(
    bloom_filter: BloomFilter, codes: Ragged, start: int
) -> tuple[np.uint64, np.uint64]:
    digest = np.uint64(hash_of(codes.values, start, bloom_filter.word_size))
    mixed, one = digest * GOLDEN, np.uint64(1)
    bits = one << (mixed >> 58) | one << (mixed >> 52 & 63) | one << (mixed >> 46 & 63)
    return (digest * np.uint64(len(bloom_filter.blocks))) >> 31, bits


@kernel
def _fill(bloom_filter: BloomFilter, codes: Ragged) -> None:
    for row in range(len(codes.offsets) - 1):
        for start in range(codes.offsets[row], codes.offsets[row + 1] - bloom_filter.word_size + 1):
            block, bits = _block_and_bits(bloom_filter, codes, start)
            bloom_filter.blocks[block] |= bits


@kernel
def _test(bloom_filter: BloomFilter, codes: Ragged, passes: Flags) -> None:
    for row in range(len(passes)):
        # The first k-mer holds the word that ends with it.
        start, is_hit = codes.offsets[row] + bloom_filter.stride - 1, False
        while start + bloom_filter.word_size <= codes.offsets[row + 1]:
            block, bits = _block_and_bits(bloom_filter, codes, start)
            is_hit |= bloom_filter.blocks[block] & bits == bits
            start += bloom_filter.stride
        passes[row] = is_hit
