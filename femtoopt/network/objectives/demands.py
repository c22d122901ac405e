"""Every demand as a constraint, on top of any objective."""

import numpy as np

from femtoopt.network import Instance
from femtoopt.network.canonical import CanonicalForm, counted_users
from femtoopt.network.limits import DEMAND_MET


def with_required_demands(instance: Instance, form: CanonicalForm) -> CanonicalForm:
    """A user who enters a score gets a floor on its share, and any other becomes `required`."""
    form = form._replace(gate=np.zeros_like(form.gate))
    scored = counted_users(form) & ~form.required
    required = (instance.rate_kbps > 0) & ~scored
    return form._replace(
        required=required,
        unit_kbps=np.where(required, instance.rate_kbps, form.unit_kbps),
        share_floor=DEMAND_MET * (instance.rate_kbps / form.unit_kbps) * scored,
    )
