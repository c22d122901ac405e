"""Certified gaps on large networks, each solve and each check a whole process.

python benchmarks/large.py                   the four large ladder instances
python benchmarks/large.py --copies          ten independent copies of a network against one
python benchmarks/large.py --sizes 4,16,3 ...   random networks of cells,subchannels,users
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import femtoopt

LADDER = Path(__file__).parent / "ladder"
LARGE = ["k3-n25-m4-s1", "k4-n50-m4-s1", "k4-n100-m6-s1", "chain-k30-n25-m3"]


def command(*arguments):
    """The JSON, the seconds and the peak megabytes of one command."""
    started = time.perf_counter()
    words = [sys.executable, "-m", "femtoopt", *map(str, arguments), "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        document = json.load(process.stdout)
        _, _, usage = os.wait4(process.pid, 0)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return document, time.perf_counter() - started, peak_bytes / 1e6


def certified(path, limit, folder):
    proof = folder / "proof.cert"
    result, seconds, megabytes = command(
        "solve", path, "--time-limit", limit, "--certificate", proof
    )
    verdict, checking, _ = command("verify", proof, "--instance", path)
    print(
        f"{path.stem:18} {result['status']:8} {result['value']:.6f} <= {result['bound']:.6f}  "
        f"gap {result['gap']:.3%} in {seconds:.1f} s and {megabytes:.0f} MB; proof "
        f"{proof.stat().st_size / 1e6:.2f} MB, {'valid' if verdict['valid'] else 'NOT VALID'} "
        f"in {checking:.1f} s",
        flush=True,
    )


def random_network(size, seed, folder):
    """The paper's model, with demands of which about 65% can be met."""
    cells, subchannels, users = map(int, size.split(","))
    drawn = femtoopt.generate(seed=seed, cells=cells, subchannels=subchannels, users=users).instance
    alpha = femtoopt.run(drawn, "anneal", "max-min", options={"max_iterations": 10**6}).value
    path = folder / f"k{cells}-n{subchannels}-m{users}-s{seed}.json"
    femtoopt.save_instance(replace(drawn, rate_kbps=drawn.rate_kbps * alpha / 0.65), path)
    return path


def copies(name, count):
    one = femtoopt.load_instance(LADDER / f"{name}.json")
    apart = np.kron(np.eye(count), np.ones((one.cells, one.cells)))[:, None, :]
    many = femtoopt.Instance.from_arrays(
        np.tile(one.gain, (1, count, 1, count)) * apart,
        max_power_mw=np.tile(one.max_power_mw, count),
        noise_mw=np.tile(one.noise_mw, (1, count, 1)),
        interference_mw=np.tile(one.interference_mw, (1, count, 1)),
        rate_kbps=np.tile(one.rate_kbps, (count, 1)),
    )
    seconds = []
    for instance in (one, many):
        results = [femtoopt.solve(instance) for _ in range(5)]
        seconds.append(statistics.median(result.seconds for result in results))
    print(
        f"{name}: one copy {seconds[0]:.3f} s, {count} copies {seconds[1]:.3f} s "
        f"({results[0].status}), {seconds[1] / seconds[0]:.1f} times"
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--copies", action="store_true")
    parser.add_argument("--sizes", nargs="+")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.copies:
        for name in ("k2-n8-m3-s1", "k3-n8-m3-s2", "k4-n8-m3-s1"):
            copies(name, 10)
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        paths = [LADDER / f"{name}.json" for name in LARGE]
        if options.sizes:
            paths = [random_network(size, options.seed, folder) for size in options.sizes]
        for path in paths:
            certified(path, options.time_limit, folder)


if __name__ == "__main__":
    main()
