"""`audit_links` with WMMSE on Rayleigh links with noise 1 and caps of 1: time, memory and means.

    python benchmarks/links.py
    python benchmarks/links.py --drops 5000 --links 5

The first is 500 drops of 20 links, which should take at most 3 minutes on two cores. The second
shows the memory over many drops. Needs a warm numba cache.
"""

import argparse
import time
from contextlib import suppress

import numpy as np
import psutil

import femtoopt

SAMPLES = 10


class MemoryLog:
    """A progress callback that prints the memory in use after each tenth of the drops."""

    def __init__(self):
        self.started, self.printed = time.monotonic(), 0
        print("   drops  seconds  MB here  MB in workers")

    def __call__(self, progress):
        if progress.stage != "drops" or SAMPLES * progress.done // progress.total <= self.printed:
            return
        self.printed = SAMPLES * progress.done // progress.total
        here, workers_bytes = psutil.Process(), 0
        for child in here.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                workers_bytes += child.memory_info().rss
        seconds, here_mb = time.monotonic() - self.started, here.memory_info().rss / 1e6
        print(f"{progress.done:8} {seconds:8.1f} {here_mb:8.1f} {workers_bytes / 1e6:14.1f}")


def show_fraction(what, fraction, interval):
    ends = f" (95% interval {interval[0]:.2%} to {interval[1]:.2%})" if interval else ""
    print(f"wmmse reaches {fraction:.2%} of the {what}{ends}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, default=500)
    parser.add_argument("--links", type=int, default=20)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    # The power gain of a unit complex Gaussian channel is exponential with mean 1.
    shape = asked.drops, asked.links, asked.links
    gain = np.random.default_rng(asked.seed).exponential(size=shape)
    options = {"gap": asked.gap, "workers": asked.workers, "progress": MemoryLog()}
    found = femtoopt.audit_links(gain, "wmmse", max_power_mw=1, noise_mw=1, **options)
    (wmmse,) = found.heuristics
    still_open = int((1 - found.best / found.bound > asked.gap * (1 + 1e-6)).sum())
    print(f"{asked.drops} drops of {asked.links} links in {found.seconds:.1f} s")
    print(f"{still_open} stayed open at the time limit, and {len(found.failures)} failed")
    print(
        f"means in bit/s/Hz: wmmse {wmmse.mean_value:.4f}, "
        f"best known {np.nanmean(found.best):.4f}, bound {np.nanmean(found.bound):.4f}"
    )
    show_fraction("best known", wmmse.fraction_of_best, wmmse.best_interval)
    show_fraction("bound", wmmse.fraction_of_bound, wmmse.bound_interval)
    print(f"its worst drop is {wmmse.worst_drop}, at {wmmse.worst_fraction:.2%} of the bound")
    return 1 if still_open or found.failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
