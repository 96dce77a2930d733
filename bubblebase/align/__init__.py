"""Sequence against sequence: seeds, chains, base-level alignment, and the edits that result."""
