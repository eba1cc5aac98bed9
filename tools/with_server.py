"""Runs a program with PGHOST and the like set to a throwaway server that has the last build."""

import argparse
import signal
import subprocess
import sys

from tools.server import running


def main() -> int:
    """Returns the program's exit status."""
    parser = argparse.ArgumentParser(prog="scripts/with-server", description=__doc__)
    parser.add_argument(
        "-c", action="append", default=[], metavar="NAME=VALUE", help="a server setting"
    )
    parser.add_argument("command", nargs=argparse.REMAINDER, help="psql, if none is given")
    arguments = parser.parse_args()
    if not all("=" in setting for setting in arguments.c):
        parser.error("-c takes NAME=VALUE")

    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with running(dict(setting.split("=", 1) for setting in arguments.c)) as server:
        database = server.create_occ_database("occ")
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the program.
        return subprocess.call(arguments.command or ["psql"], env=database.env)


if __name__ == "__main__":
    sys.exit(main())
