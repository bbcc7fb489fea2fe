"""Time fastfbm beside the installed peers, and beside its own floors, against each target.

Install the peers with `pip install ".[peers]"`, then `pip install --no-deps PyAFBF`.
Run it with nothing else running.
"""

import argparse
import multiprocessing
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from asv_benches.races import RACES
from asv_benches.races.race import best_times

COLUMNS = ("Job", "Against", "Ours", "Theirs", "Ratio", "Target", "Our error", "Their error")


def duration(seconds: float) -> str:
    unit, factor = ("ns", 1e9) if seconds < 1e-4 else ("ms", 1e3)
    return f"{float(f'{seconds * factor:.3g}'):g} {unit}"


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def run(name: str, seconds: float) -> None:
    race = RACES[name]
    sides = race.build()
    ours, theirs = best_times(sides, seconds)
    ratio = theirs / ours
    shown = f"{float(f'{ratio:.3g}'):g}" + ("" if ratio >= (race.target or 0) else " (missed)")
    target = f"{race.target:.3g}" if race.target else ""
    errors = (side.error() for side in sides)
    row(name, race.against, duration(ours), duration(theirs), shown, target, *errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the jobs whose name has one of these")
    parser.add_argument("--seconds", type=float, default=4, help="time to spend on each job")
    arguments = parser.parse_args()
    row(*COLUMNS)
    row(*["---"] * len(COLUMNS))
    for race in RACES.values():
        if arguments.words and not any(word in race.name for word in arguments.words):
            continue
        if not race.available:
            row(race.name, f"{race.against}: not installed", *[""] * (len(COLUMNS) - 2))
            continue
        # A process of its own keeps one job's threads and memory from slowing the next one's peer.
        job = multiprocessing.get_context("spawn").Process(
            target=run, args=(race.name, arguments.seconds)
        )
        job.start()
        job.join()
        if job.exitcode:
            sys.exit(f"{race.name} failed")


if __name__ == "__main__":
    main()
