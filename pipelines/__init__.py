"""The shipped pipelines, as YAML, found through the `cardioflow.pipelines` entry point."""
