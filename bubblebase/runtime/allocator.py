"""Handing freed memory back to the system."""

import ctypes


def release_memory() -> None:
    """glibc keeps what small arrays leave behind, and large ones cannot use it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
