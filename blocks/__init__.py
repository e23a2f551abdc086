"""The block library: one module a subject, found through the `cardioflow.blocks` entry point."""
