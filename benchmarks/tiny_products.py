"""Nash products above the full-power point, which are tiny: how many close, and is any beaten?

python benchmarks/tiny_products.py [NETWORKS] [SECONDS]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import femtoopt

HEURISTICS = ["anneal", "alg3", "full-power"]


def main(networks: int = 300, seconds: float = 10.0) -> None:
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder) / "proof.cert"
        for seed in range(networks):
            drawn = femtoopt.generate("dual-stripe", seed=seed, cells=4 + seed % 3, subchannels=3)
            instance = drawn.instance
            problem = femtoopt.Problem("nash", disagreement=femtoopt.full_power_utilities(instance))
            result = femtoopt.solve(instance, problem, time_limit=seconds, certificate=proof)
            counts[result.status + " at 0" * (result.value == 0)] += 1
            counts["at the time limit"] += result.seconds > seconds
            counts["refused"] += femtoopt.verify(proof).status != result.status
            counts["beaten"] += any(beats(instance, problem, name, result) for name in HEURISTICS)
            if result.status != "optimal":
                print(seed, result, flush=True)
    print(dict(counts))


def beats(instance, problem, name, result) -> bool:
    value = femtoopt.run(instance, name, problem, time_limit=1).value or 0.0
    return value > (result.value * (1 + 1e-6) if result.status == "optimal" else result.bound)


if __name__ == "__main__":
    main(*(kind(word) for kind, word in zip((int, float), sys.argv[1:], strict=False)))
