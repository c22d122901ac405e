"""How results show in a notebook."""

from typing import Any

import femtoopt


class ShownAsTables:
    """A result that Jupyter shows as the tables of its report."""

    def _repr_html_(self: Any) -> str:
        # Reports lie above the workflows, so a result asks for its own as any user would.
        return femtoopt.to_html(self)
