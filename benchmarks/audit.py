"""Time and memory of `femtoopt audit` as a whole process, once compiled.

python benchmarks/audit.py [INSTANCE] [AUDIT OPTIONS]
"""

import os
import statistics
import subprocess
import sys
import time

REPEATS = 3


def measure(arguments: list[str]) -> tuple[float, float]:
    """Seconds on the wall and peak megabytes of one run."""
    command = [sys.executable, "-m", "femtoopt", "audit", *arguments]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - started, peak_bytes / 1e6


def main() -> None:
    arguments = sys.argv[1:] or ["paper-1"]
    measure(arguments)  # compiles, if that is still to do
    seconds, megabytes = zip(*(measure(arguments) for _ in range(REPEATS)), strict=True)
    print(
        f"audit {' '.join(arguments)}: median {statistics.median(seconds):.2f} s "
        f"({min(seconds):.2f} to {max(seconds):.2f}), peak {max(megabytes):.0f} MB"
    )


if __name__ == "__main__":
    main()
