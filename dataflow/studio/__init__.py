"""The studio: a local web page to write, run and watch pipelines."""
