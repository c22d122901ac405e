"""Running the command line inside the test process."""

import contextlib
import io
import json
from typing import NamedTuple

from femtoopt.cli import main


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        """Standard output as one strict JSON document."""
        return json.loads(self.out, parse_constant=_refuse)


def femtoopt(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(argument) for argument in arguments])
    return Finished(code, out.getvalue(), err.getvalue())


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
