"""Which release this is. The build reads the number from here.

Raise it with each change of a result, since `--resume` and the cluster take equal numbers to mean equal results.
"""

VERSION = "0.3.0"


def version() -> str:
    return VERSION
