"""A cell's utility under each voice mode, equations (18)-(22)."""

import numpy as np

from femtoopt.network import Instance
from femtoopt.network.canonical import CanonicalForm


def with_utilities(
    instance: Instance, voice_mode: str, form: CanonicalForm, cap: float = 1.0
) -> CanonicalForm:
    """Make each cell's score its utility. `soft` lifts the `cap` on alpha."""
    voice = (instance.rate_kbps > 0) & instance.voice
    data = (instance.rate_kbps > 0) & ~instance.voice
    form = form._replace(data=data, alpha_cap=np.full(instance.cells, cap))
    if voice_mode == "required":
        return form._replace(required=voice)
    if voice_mode == "zero":
        return form._replace(gate=voice)
    return form._replace(
        alpha_cap=np.full(instance.cells, np.inf),
        base=np.where(voice.any(axis=1), 0.0, 1.0),
        capped_weight=voice / np.maximum(voice.sum(axis=1, keepdims=True), 1),
    )
