import numpy as np
import pytest
from commands import femtoopt

from femtoopt import InputError, import_gains, load_instance

TABLE = "user,A,B,wanted,rate_kbps\na,9,1,-3,5\nb,2,8,10,5\n"


def test_a_target_is_the_rate_at_that_sinr(write, tmp_path):
    options = "--sinr-target-db 10,-inf --snr-gap 2 --bandwidth-hz 3000 --noise 1 --max-power 1"
    path = write("user,A,B\na,9,1\nb,2,8\n")
    finished = femtoopt("import", path, *options.split(), "-o", tmp_path / "a.json")
    assert finished.code == 0 and "no user has a demand" not in finished.err
    demands = load_instance(tmp_path / "a.json").rate_kbps
    np.testing.assert_allclose(demands, [[3 * np.log2(6)], [0]])


def test_a_column_of_targets_replaces_the_tables_demands(write):
    imported = import_gains(write(TABLE), sinr_target_db="wanted", bandwidth_hz=1000)
    np.testing.assert_allclose(imported.instance.rate_kbps.ravel(), np.log2([1 + 10**-0.3, 11]))
    assert "--sinr-target-db replaces the table's own demands." in imported.warnings


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"sinr_target_db": 3, "subchannels": 2}, "given for 2 subchannels"),
        ({"sinr_target_db": 3, "rate_kbps": 1}, "allowed: one of them"),
        ({"sinr_target_db": 3, "sinr_cap_db": 2}, "at most the SINR cap of 2 dB"),
        ({"sinr_target_db": [3, np.nan]}, "--sinr-target-db has nan"),
    ],
)
def test_targets_that_mean_nothing_are_refused(options, expected, write):
    with pytest.raises(InputError, match=expected):
        import_gains(write(TABLE), variable="A,B", **options)
