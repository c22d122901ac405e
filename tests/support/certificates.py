"""Taking certificates apart and putting them together again, by docs/certificates.md alone."""

import gzip
import json

import numpy as np
import oracle

from femtoopt.files.instances import instance_to_dict
from femtoopt.proof.network import read_instance

LEAF, MULTIPLIERS, HOLDS, LEVEL, UTILITY = range(5)


def as_checked(instance):
    """The instance as the checker reads it."""
    return read_instance(instance_to_dict(instance))


def read(path):
    """The header, and each part's numbers."""
    line, _, rest = gzip.decompress(path.read_bytes()).partition(b"\n")
    header, numbers = json.loads(line), np.frombuffer(rest, "<f8")
    ends = np.cumsum([part["numbers"] for part in header["parts"]])
    return header, [part.tolist() for part in np.split(numbers, ends[:-1])]


def write(path, header, proofs):
    for part, numbers in zip(header["parts"], proofs, strict=True):
        part["numbers"] = len(numbers)
    body = b"".join(np.array(numbers, "<f8").tobytes() for numbers in proofs)
    path.write_bytes(gzip.compress(json.dumps(header).encode() + b"\n" + body, 1))
    return path


def steps(header, numbers):
    """The steps of a tree on the whole network, each as a list of numbers."""
    cells = header["instance"]["cells"]
    multipliers = (3 + max(len(cell["users"]) for cell in cells)) * len(cells)
    found, at = [], 0
    while at < len(numbers):
        length = {LEAF: 1, MULTIPLIERS: 1 + multipliers}.get(numbers[at], 5)
        found.append(numbers[at : at + length])
        at += length
    return found


def subtree_end(tree, start):
    """The index after the subtree whose first step is `start`."""
    waiting = 1
    while waiting:
        waiting += {LEAF: -1, MULTIPLIERS: 0}.get(tree[start][0], 1)
        start += 1
    return start


def bound_is_true(instance, problem, bound):
    """By brute force. None claims that nothing is feasible."""
    best = oracle.optimum(instance, problem)
    if best is None or bound is None:
        return best is None
    return bound <= best if problem.objective in oracle.MINIMISED else bound >= best
