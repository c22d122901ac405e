"""What a proof costs on the ladder: the time to write it, its size, and the time to check it.

Solves are timed inside one process, as the median of several runs. Checks are whole processes.

    python benchmarks/certificates.py [--objectives]
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import femtoopt

LADDER = Path(__file__).parent / "ladder"
SMALL = ["k2-n4", "k2-n8", "k2-n12", "k3-n6", "k3-n8", "k4-n6", "k5-n6"]
HARDER = ["k3-n12", "k4-n8", "k2-n16"]
OBJECTIVES = ["sum-alpha", "max-min", "nash", "min-power", "penalty", "sum-rate"]
REPEATS = 7


def instances(sizes):
    paths = [path for size in sizes for path in sorted(LADDER.glob(f"{size}-*.json"))]
    return list(map(femtoopt.load_instance, paths))


def measure(instance, path):
    """Seconds without a proof and with one, its bytes, and the seconds to check it."""
    runs = [
        [femtoopt.solve(instance, certificate=each) for each in (None, path)]
        for _ in range(REPEATS)
    ]
    if any(result.status != "optimal" for pair in runs for result in pair):
        sys.exit(f"{instance.name} did not close")
    plain, proving = (
        statistics.median(r.seconds for r in column) for column in zip(*runs, strict=True)
    )
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "femtoopt", "verify", path], check=True, capture_output=True
    )
    return plain, proving, path.stat().st_size, time.perf_counter() - started


def proofs(path):
    measure(instances(SMALL)[0], path)  # compiles, if that is still to do
    print(f"{'instance':14} {'solve s':>8} {'+ proof s':>10} {'kB':>8} {'check s':>8}")
    for sizes in (SMALL, HARDER):
        rows = []
        for instance in instances(sizes):
            rows.append(row := measure(instance, path))
            print(
                f"{instance.name:14} {row[0]:8.3f} {row[1]:10.3f} {row[2] / 1e3:8.1f} {row[3]:8.2f}"
            )
        plain, proving, size, check = zip(*rows, strict=True)
        print(
            f"these {len(rows)}: slowest solve {max(plain):.3f} s; proofs add "
            f"{sum(proving) / sum(plain) - 1:.1%}; median {statistics.median(size) / 1e3:.1f} kB, "
            f"largest {max(size) / 1e3:.0f} kB; slowest check {max(check):.2f} s\n"
        )


def objectives():
    femtoopt.solve("paper-1")
    for objective, part in [*((name, 1) for name in OBJECTIVES), ("min-power", 0.5)]:
        asked = [
            replace(each, rate_kbps=each.rate_kbps * part) for each in instances(["k2-n8", "k3-n6"])
        ]
        results = [femtoopt.solve(instance, objective) for instance in asked]
        slowest = max(result.seconds for result in results)
        statuses = ", ".join(sorted({result.status for result in results}))
        print(f"{objective:10} demands x {part:<4} slowest {slowest:.3f} s: {statuses}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--objectives", action="store_true", help="time every objective instead")
    if parser.parse_args().objectives:
        return objectives()
    with tempfile.TemporaryDirectory() as folder:
        return proofs(Path(folder) / "proof.cert")


if __name__ == "__main__":
    main()
