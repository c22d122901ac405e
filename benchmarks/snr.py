"""How long 20 Rayleigh links with continuous power take to reach 1%, on one thread, at each SNR.

python benchmarks/snr.py --snr-db 0 10 40 90 --draws 100
"""

import argparse
import time

import numpy as np

from femtoopt import Instance, Problem, solve


def timed(gain, snr_db, gap):
    links = Instance.from_arrays(gain[None, :, None], max_power_mw=1, noise_mw=10 ** (-snr_db / 10))
    started = time.perf_counter()
    result = solve(links, Problem("sum-rate", continuous=True), gap=gap, threads=1, time_limit=60)
    return time.perf_counter() - started, result.gap <= gap


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--snr-db", type=float, nargs="+", default=[0, 10, 40, 90])
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--links", type=int, default=20)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--seed", type=int, default=11)
    asked = parser.parse_args()
    shape = asked.draws + 1, asked.links, asked.links
    first, *gains = np.random.default_rng(asked.seed).exponential(size=shape)
    timed(first, 0, asked.gap)  # loads the kernels
    print("SNR dB  reached  mean s  most s")
    for snr_db in asked.snr_db:
        seconds, reached = np.array([timed(gain, snr_db, asked.gap) for gain in gains]).T
        print(f"{snr_db:6g}  {reached.sum():7.0f}  {seconds.mean():6.3f}  {seconds.max():6.3f}")


if __name__ == "__main__":
    main()
