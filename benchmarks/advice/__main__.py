"""Follow the printed advice on random machines in a simulator that shares no code with hjb.

    python -m benchmarks.advice [--count N] [--seed S] [--first K]

Each claim goes to the standard error, with the config of any machine that has a fault. The exit status is 1 if a
claim is off, or if a machine gets a warning, an error or a text that cannot be read.
"""

import argparse
import sys
import time
from collections import Counter

import yaml

import hjb
from benchmarks.advice.judging import OFF, VERDICTS, findings
from benchmarks.advice.machines import Config, random_machine
from benchmarks.advice.phrases import UnreadableError
from benchmarks.advice.printing import printed
from benchmarks.advice.reading import advice_in
from benchmarks.advice.rules import KINDS

WARNED = "with a warning"
FAILED = "with an error"
MISSED = "with a claim that is off"


def trial(config: Config) -> tuple[list[tuple[str, str]], list[str]]:
    """The kind and verdict of each claim about one machine, and the machine's faults."""
    try:
        text = printed(config)
        advice = advice_in(text.summary, text.card, config)
    except (hjb.InputError, hjb.ConvergenceError, UnreadableError) as error:
        print(f"  {error}", file=sys.stderr)
        return [], [FAILED]

    found = findings(config, advice)
    for line in [*text.warnings, *found]:
        print(f"  {line}", file=sys.stderr)
    faults = [WARNED] if text.warnings else []
    if any(finding.verdict == OFF for finding in found):
        faults.append(MISSED)
    return [(finding.claim.kind, finding.verdict) for finding in found], faults


def main(count: int, seed: int, first: int) -> int:
    verdicts: Counter[tuple[str, str]] = Counter()
    faults: Counter[str] = Counter()
    for number in range(first, first + count):
        config = random_machine(seed, number)
        print(config["title"], file=sys.stderr, flush=True)
        machine_verdicts, machine_faults = trial(config)
        verdicts.update(machine_verdicts)
        faults.update(machine_faults)
        if machine_faults:
            print(yaml.safe_dump(config, default_flow_style=None, sort_keys=False), file=sys.stderr)

    print(f"| Claim | {' | '.join(VERDICTS)} |\n|{'---|' * (1 + len(VERDICTS))}")
    for kind in KINDS:
        print(f"| {kind} | {' | '.join(str(verdicts[kind, verdict]) for verdict in VERDICTS)} |")
    counts = ", ".join(f"{faults[fault]} {fault}" for fault in (MISSED, WARNED, FAILED))
    print(f"\nOf {count} machines: {counts}. CPU time: {time.process_time():.0f} s.")
    return int(bool(faults))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=60, help="the number of machines")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives other machines")
    parser.add_argument("--first", type=int, default=0, help="the number of the first machine")
    arguments = parser.parse_args()
    sys.exit(main(arguments.count, arguments.seed, arguments.first))
