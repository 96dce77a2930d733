"""A pipe that can be read again, because what came through it is kept on disk."""

import numpy as np
from isal import isal_zlib

from bubblebase.inputs.streams import Chunks
from bubblebase.runtime.spill import SpillFile


class Replay:
    def __init__(self, chunks: Chunks, spill: SpillFile) -> None:
        self._rest, self._spill = chunks, spill
        self._kept: list[tuple[int, int]] = []  # Each chunk's start in the file, and its bytes.

    def chunks(self) -> Chunks:
        """From the start. Only one reader may be under way at a time."""
        for start, size in self._kept[:]:
            words = np.empty((size + 7) // 8, np.uint64)
            self._spill.read_into(words, start)
            yield isal_zlib.decompress(words.tobytes()[:size])
        for chunk in self._rest:
            packed = isal_zlib.compress(chunk, 1)
            words = np.frombuffer(packed + bytes(-len(packed) % 8), np.uint64)
            self._kept.append((self._spill.reserve(len(words)), len(packed)))
            self._spill.write(words, self._kept[-1][0])
            yield chunk
