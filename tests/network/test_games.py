import itertools

import cases
import game_oracle
import numpy as np
import pytest

from femtoopt.network.errors import TooLargeError
from femtoopt.network.games import GAMES, Game
from femtoopt.network.strategies import list_all, profile_allocation


@pytest.mark.parametrize("seed", range(22))
def test_the_lists_and_their_payoffs_are_those_of_the_definitions(seed):
    instance, name = cases.tiny(seed, budget=seed % 2), GAMES[seed % 3]
    game, lists = Game(instance, name, 15), list_all(instance, instance.power_levels)
    rng = np.random.default_rng(seed)
    for k, own in enumerate(lists):
        dead = instance.subchannels - len(own.live)
        names = (len(instance.user_names[k]) * instance.power_levels) ** dead
        assert own.copies.sum() * names == len(game_oracle.strategies(instance, k))

        table = game.payoffs(own, own.shares_against_all(lists))
        columns = list(itertools.product(*([0] if o is own else o.first for o in lists)))
        for strategy, column in rng.integers(table.shape, size=(20, 2)):
            profile = [*columns[column][:k], strategy, *columns[column][k + 1 :]]
            chosen = profile_allocation(lists, profile)
            expected = game_oracle.outcome(instance, name, k, chosen.user, chosen.power_mw)
            assert table[strategy, column] == pytest.approx(expected[0], abs=1e-12)
            assert [each[k] for each in game.outcome(chosen)] == pytest.approx(expected, abs=1e-12)


def test_a_list_past_the_range_of_a_float_is_refused_with_its_size():
    with pytest.raises(TooLargeError, match=r"about 10\^\d{4} strategies"):
        list_all(cases.tiny(0, shape=(2000, (2, 2), 4)), 4)
