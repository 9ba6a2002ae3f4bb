"""The check must notice a spec that is wrong, wherever the fault lies."""

import pytest

from tests.importing.environments import tank
from whirlweb import SpecError
from whirlweb.core.environments.importing.library.registry import FUNCTIONS
from whirlweb.core.environments.importing.writing.document import Document

NOISY = tank(
    "self.hidden = 0.5 * self.hidden + self.np_random.normal(0, 2)\nself.level += 0.25 * self.hidden",
    reset="self.hidden = self.np_random.uniform(1, 2) * 3",
    seen="self.level * 7",
    done="self.level > 2.5",
)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("0.5 * hidden", "0.501 * hidden", "at step 1 of an episode: `"),
        (" * 3", " * 3.01", "after `reset`: `hidden`"),
        ("level * 7", "level * 7.01", r"observation\[0\]"),
        ("reward: 1", "reward: 2", "the reward is 2 in the spec, and 1 in the code"),
        ("> 2.5", "> 3.5", "the episode goes on in the spec"),
        ("argmax(scores)", "argmin(scores)", "`level`"),
    ],
)
def test_a_fault_in_the_written_text_is_noticed(right, wrong, message, written, imported, monkeypatch):
    lines = Document.lines
    monkeypatch.setattr(Document, "lines", lambda *args: [line.replace(right, wrong) for line in lines(*args)])
    with pytest.raises(SpecError, match=f"The check failed.*{message}|The check failed {message}"):
        imported(written(NOISY), steps=200)


def test_a_fault_in_a_model_is_noticed(written, imported, monkeypatch):
    monkeypatch.setitem(FUNCTIONS, abs, lambda world, value: value)
    with pytest.raises(SpecError, match="The check failed"):
        imported(written(tank("self.level = abs(self.level)")))


def test_branches_that_no_episode_reached_are_named(written, imported):
    found = imported(written(tank("if self.level > 40:\n    self.level = 0\nif self.level > 1:\n    self.level = 1")))
    [note] = found.notes
    assert note.startswith("No episode reached") and note.endswith(".py, line 20.") and "# No episode" in found.text


def test_generators_that_reset_makes_or_seeds_anew_are_followed(written, imported):
    reset = (
        "self.rng = np.random.default_rng(seed)\nnp.random.seed(seed)\nrandom.seed(seed)\nself.level = random.random()"
    )
    found = imported(written(tank("self.level += self.rng.normal() + np.random.rand()", reset=reset)))
    assert found.text.count("random: ") == 2 and not found.notes
