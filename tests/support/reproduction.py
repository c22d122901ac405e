"""One real `reproduce` for all the tests that call the command."""

import functools

from matplotlib.figure import Figure

from femtoopt import reproduce

ARGUMENTS = ["reproduce", "--instances", "1", "--seed", "2"]


@functools.cache
def _once(instances, seed):
    return reproduce(instances=instances, seed=seed)


def make_quick(monkeypatch, draw):
    """Shorten regret matching. Figures skip their automatic layout, which is most of their time."""
    paper, report = "femtoopt.workflows.paper", "femtoopt.report.reproduction"
    monkeypatch.setattr(f"{paper}.samples.HORIZON", 300)
    monkeypatch.setattr(
        f"{paper}.reproduce.reproduce", lambda instances, seed, **_: _once(instances, seed)
    )
    monkeypatch.setattr(f"{report}.new_figure", lambda *size: Figure(size))
    if not draw:
        monkeypatch.setattr(f"{report}.save_reproduction", lambda *_, **__: None)
