"""Pipelines as YAML: reading with positions, composition, overrides, writing, and the JSON Schema."""
