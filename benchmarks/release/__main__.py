"""Run the same commands on a revision and on the checkout, and list what differs.

    python -m benchmarks.release [REVISION] [--new REVISION] [--only TEXT]

The exit status is 1 if anything differs. A revision's outcomes are kept in .release_cache/, so only the checkout is run
a second time. Delete that folder to time a revision afresh.
"""

import argparse
import sys
from collections import Counter
from contextlib import closing

from benchmarks.release.cases import all_cases
from benchmarks.release.differences import Difference, Kind, differences
from benchmarks.release.sides import CACHE, Side

LAST_RELEASE = "d286a4a"
SHOWN = 4
"""The most differences of one kind that are printed for a command. The file of the run holds them all."""
WIDTH = 240
"""Printed lines are cut to this length, since one line of a web page can hold a whole plot."""
LISTING = CACHE / "differences.txt"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "revision", nargs="?", default=LAST_RELEASE, help="the old side; the last release by default"
    )
    parser.add_argument("--new", metavar="REVISION", help="the new side; the checkout by default")
    parser.add_argument(
        "--only", metavar="TEXT", default="", help="run the cases with this in a name or command"
    )
    arguments = parser.parse_args()
    cases = [
        case for case in all_cases() if any(arguments.only in text for text in (case.name, *case.commands))
    ]
    if not cases:
        parser.error(f"no case has {arguments.only!r} in its name or commands")

    commands_by_kind: Counter[Kind] = Counter()
    old_seconds = new_seconds = 0.0
    with (
        closing(Side(arguments.revision)) as old_side,
        closing(Side(arguments.new)) as new_side,
        LISTING.open("w", encoding="utf-8") as listing,
    ):
        for case in cases:
            for command, old, new in zip(case.commands, old_side.run(case), new_side.run(case), strict=True):
                old_seconds += old.seconds
                new_seconds += new.seconds
                found = differences(old, new)
                if not found:
                    continue
                commands_by_kind.update({difference.kind for difference in found})
                heading = f"\n{case.name}: hjb {command}"
                print(heading, *shortened(found), sep="\n", flush=True)
                print(heading, *(f"  {difference}" for difference in found), sep="\n", file=listing)

    count = sum(len(case.commands) for case in cases)
    print(
        f"\n{count} commands in {len(cases)} cases took {old_seconds:.0f} s of CPU time, and now {new_seconds:.0f} s."
    )
    if not commands_by_kind:
        print("Nothing differs.")
        return 0
    print("\n| Difference | Commands |\n|---|---|")
    for kind in Kind:
        print(f"| {kind.value} | {commands_by_kind[kind]} |")
    print(f"\n{LISTING} lists them all.")
    return 1


def shortened(found: list[Difference]) -> list[str]:
    """The first few differences of each kind, the gravest kind first."""
    lines = []
    for kind in Kind:
        of_kind = [difference for difference in found if difference.kind is kind]
        lines += [f"  {difference}"[:WIDTH] for difference in of_kind[:SHOWN]]
        if len(of_kind) > SHOWN:
            lines.append(f"  {kind.value}: {len(of_kind) - SHOWN} more")
    return lines


if __name__ == "__main__":
    sys.exit(main())
