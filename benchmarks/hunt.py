"""The certified gap that `hunt` finds with its defaults, and the time of the whole process.

python benchmarks/hunt.py full-power alg1 alg3 --seeds 3
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("heuristics", nargs="*", default=["full-power"])
    parser.add_argument("--seeds", type=int, default=1, help="hunts for each heuristic")
    arguments = parser.parse_args()
    for heuristic in arguments.heuristics:
        for seed in range(arguments.seeds):
            with tempfile.TemporaryDirectory() as folder:
                options = ["--heuristic", heuristic, "--seed", str(seed), "-o", folder, "--json"]
                start = time.monotonic()
                printed = subprocess.check_output(
                    [sys.executable, "-m", "femtoopt", "hunt", *options]
                )
            found, seconds = json.loads(printed), time.monotonic() - start
            gap = "no gap" if found["gap"] is None else f"gap {found['gap']:.1%}"
            print(f"{heuristic}, seed {seed}: {gap}, {found['trials']} trials, {seconds:.1f} s")


if __name__ == "__main__":
    main()
