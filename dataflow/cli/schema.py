"""`cardioflow schema`."""

import json

from dataflow.authoring.schema import pipeline_schema
from dataflow.cli import options


def command(plugins: options.Plugin = None) -> None:
    """Print the JSON Schema of pipeline files, which lets an editor complete and check them."""
    options.load_plugins(plugins)
    print(json.dumps(pipeline_schema(), indent=1))
