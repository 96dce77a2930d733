"""Samples beside each other: one matrix of who has what, and the answers that follow from it."""
