import json

import cases
import pytest

from femtoopt import InputError, load_instance
from femtoopt.files.distributions import distribution_to_dict, load_distribution

SAMPLE = cases.ROOT / "tests" / "data" / "formats" / "distribution-1.json"


def test_the_sample_reads_and_writes_back():
    instance = load_instance("paper-1")
    distribution = load_distribution(SAMPLE, instance)
    assert [probability for probability, _ in distribution] == [0.25, 0.75]
    assert distribution_to_dict(distribution, instance) == json.loads(SAMPLE.read_text())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("distribution/1", "distribution/2", "format is .*distribution/2"),
        ("0.25", "0.5", "sum to 1.25; allowed: 1"),
        ("0.25", "NaN", "support entry 1: probability is (NaN|nan)"),
        ("0.75", "-0.75", "support entry 2: probability is -0.75"),
        ("0.75", '"0.75"', "support entry 2: probability is"),
        ('"probability": 0.75', '"weight": 0.75', "support entry 2 is"),
        ('"support"', '"extra": 1, "support"', "unknown key 'extra'"),
        ('"u2", "u2"', '"u2", "u9"', "support entry 2: cell .*unknown user 'u9'"),
    ],
)
def test_faults_are_named_with_their_file(tmp_path, old, new, message):
    path = tmp_path / "play.json"
    path.write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"play.json: .*{message}"):
        load_distribution(path, load_instance("paper-1"))
