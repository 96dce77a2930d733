"""Handing freed memory back to the system."""

import ctypes

_WORTH_IT = 1 << 22


def release_memory(data_bytes: int) -> None:
    """glibc keeps what small arrays leave behind, and large ones cannot use it.

    `data_bytes` is the size of the data that was worked on. After little, this does nothing.
    """
    if data_bytes >= _WORTH_IT and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
