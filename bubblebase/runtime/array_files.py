"""Any object as a file whose arrays are mapped when it is read. It is a cache, and no format.

A file is the arrays, a pickle that refers to them, and a trailer.
"""

import gc
import io
import mmap
import os
import pickle
import struct
from collections.abc import Callable
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np

from bubblebase.runtime.batch_sizes import batch_size
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.memory_cap import is_mapped, is_memory_short, mapping_of, nameless_file
from bubblebase.runtime.temporary import Kept, SpillFile

Found = TypeVar("Found")

TRAILER = struct.Struct("<Q32s")  # Where the pickle begins, and a key.
_ALIGNMENT = 64
_SMALLEST_MAPPED = 1 << 12


class StoredArray(NamedTuple):
    owner: str  # The name of its file, as another may refer to it.
    start: int | None  # None for zeros, which take no memory if they are never written.
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    def within(self, whole: mmap.mmap) -> Any:
        if self.start is None:
            return np.zeros(self.shape, self.dtype)
        return np.ndarray(self.shape, self.dtype, whole, self.start)


def set_aside(found: Found, *shared: object) -> Found:
    """The same, with its arrays on disk if memory is short. `shared` is not copied.

    The caller should keep no other reference to it.
    """
    if not is_memory_short():
        return found
    held, numbers = list(shared), {id(value): number for number, value in enumerate(shared)}

    def number_of(value: object) -> int | None:
        is_on_disk = isinstance(value, np.ndarray) and is_mapped(value)
        if id(value) not in numbers and (is_on_disk or isinstance(value, Kept | SpillFile | bytes)):
            numbers[id(value)] = len(held)
            held.append(value)
        return numbers.get(id(value))

    with nameless_file() as file:
        write_object(file, found, "", b"", number_of)
        del found
        whole, arrays = mapping_of(file), dict[StoredArray, Any]()

        def find(to: StoredArray | int) -> object:
            if isinstance(to, int):
                return held[to]
            array = to.within(whole)
            return array if to.start is None else arrays.setdefault(to, array)

        gc.collect()  # Compiling leaves cycles, whose frames may hold the original.
        return read_object(file, find)


def write_object(
    file: IO[bytes], found: object, name: str, key: bytes, elsewhere: Callable[[object], object]
) -> None:
    """`elsewhere` gives a reference to each value that is not to be written, and else None."""
    written: dict[int, tuple[StoredArray, object]] = {}  # With the value, to keep its id in use.

    def reference_to(value: Any) -> object:
        if (reference := elsewhere(value)) is not None:
            return reference
        is_large = isinstance(value, np.ndarray) and value.nbytes >= batch_size(_SMALLEST_MAPPED)
        if not (is_large or isinstance(value, Kept)):
            return None
        if id(value) not in written:
            array = np.ascontiguousarray(value[:])
            start = file.seek(-file.tell() % _ALIGNMENT, os.SEEK_CUR)
            is_blank = not (raw := array.reshape(-1).view(np.uint8)).any()
            stored = StoredArray(name, None if is_blank else start, array.dtype, array.shape)
            written[id(value)] = stored, value
            file.write(b"" if is_blank else raw.data)
        return written[id(value)][0]

    pickler = pickle.Pickler(text := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.persistent_id = reference_to  # type: ignore[method-assign]
    pickler.dump(found)
    file.writelines([text.getbuffer(), TRAILER.pack(file.tell(), key)])
    file.flush()


def read_object(file: IO[bytes], find: Callable[[Any], object]) -> Any:
    """`find` gives what each reference stands for."""
    release_memory(file.seek(-TRAILER.size, os.SEEK_END))
    file.seek(TRAILER.unpack(file.read())[0])
    unpickler = pickle.Unpickler(file)
    unpickler.persistent_load = find  # type: ignore[method-assign]
    return unpickler.load()
