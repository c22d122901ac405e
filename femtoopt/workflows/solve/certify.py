"""Writing a result and its recorded proof as a certificate."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

from femtoopt.files.atomic import atomic_write
from femtoopt.files.instances import instance_to_dict
from femtoopt.files.recorder import Recorder, gzip_member
from femtoopt.network import Allocation, Instance
from femtoopt.network.evaluation import feasible_objective, value_of
from femtoopt.network.objectives import build_form
from femtoopt.network.result import Result
from femtoopt.proof.certificate import FORMATS


def opening_of(instance: Instance) -> bytes:
    """The file up to the end of the instance. A large one takes seconds, so it is made first."""
    start = {"format": FORMATS[-1], "instance": instance_to_dict(instance)}
    return gzip_member(json.dumps(start).removesuffix("}").encode() + b", ")


def write_certificate(
    path: str | Path,
    opening: bytes,
    result: Result,
    recorder: Recorder,
    heuristics: Mapping[str, Allocation],
) -> None:
    """Of `heuristics`, those that the problem admits are put in, with their values."""
    instance, form = result.instance, build_form(result.instance, result.problem)
    parts = list(recorder.parts.values())
    parts = [part for part in parts if part.bound == -math.inf][:1] or parts
    admitted = []
    for name, each in heuristics.items():
        if (objective := feasible_objective(instance, form, each)) > -math.inf:
            value = value_of(form, objective)
            admitted.append({"name": name, "value": value, "allocation": each.to_dict(instance)})
    header = {
        "problem": result.problem.to_dict(),
        "status": result.status,
        "value": result.value,
        "bound": result.bound,
        "allocation": result.allocation and result.allocation.to_dict(instance),
        "heuristics": admitted,
        **recorder.header,
        "parts": [
            {
                "cells": part.cells,
                "rule": part.rule,
                "bound": None if part.bound == -math.inf else part.bound,
                "numbers": sum(chunk.numbers for chunk in part.chunks),
                "details": part.details,
            }
            for part in parts
        ],
    }
    with atomic_write(path) as file:
        rest = json.dumps(header, allow_nan=False).removeprefix("{")
        file.write(opening + gzip_member(rest.encode() + b"\n"))
        for part in parts:
            for chunk in part.chunks:
                file.write(recorder.member(chunk))
