"""Variants of a pipeline, scored over many recordings and ranked."""
