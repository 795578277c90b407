"""`stratflow serve`."""

import argparse
from pathlib import Path

from stratflow._orchestration.serving import serve
from stratflow._progress import Progress


def main(args: argparse.Namespace) -> int:
    serve(Path(args.config), Progress())
    return 0
