"""The former home of `prefetch`."""

from bubblebase.runtime.intrinsics import prefetch

__all__ = ["prefetch"]
