import math

import pytest

from tests.importing.random_environments import CONSTRUCTS, PER_ENVIRONMENT, random_environment


@pytest.mark.parametrize("seed", range(math.ceil(len(CONSTRUCTS) / PER_ENVIRONMENT)))
def test_the_spec_of_a_random_environment_keeps_to_its_running_code(seed, written, imported):
    # An import that returns has compared each state, observation, reward and ending; test_check.py shows that.
    found = imported(written(random_environment(seed)), steps=40)
    assert "\nreward: " in found.text and "states: 13 " in found.text
