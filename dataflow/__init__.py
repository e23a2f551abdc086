"""A block-diagram dataflow framework: one graph gives one answer, batch or streamed."""
