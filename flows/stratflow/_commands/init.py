"""`stratflow init`."""

import argparse
import shlex
from pathlib import Path

from stratflow._errors import ConfigError
from stratflow._example import files


def main(args: argparse.Namespace) -> int:
    example = {Path(args.dir) / name: content for name, content in files().items()}
    try:
        if taken := [path for path in example if path.exists()]:
            raise ConfigError(f"{taken[0]} already exists. Choose another folder, or remove it.")
        for path, content in example.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            print("Wrote", path)
    except OSError as error:
        raise ConfigError(
            f"Cannot write to {args.dir}: {error.strerror}. Choose another folder."
        ) from None
    print("Try: stratflow run", shlex.quote(str(next(iter(example)))))
    return 0
