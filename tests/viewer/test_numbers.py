import pytest

from whirlweb.core.report import text


@pytest.mark.parametrize(
    ("left", "right", "shown"),
    [
        (1999, 1998.5, ("1999", "1998.5")),
        (1 / 3, 0.20944, ("0.3333", "0.20944")),
        (0.2094412345, 0.20944, ("0.209441", "0.20944")),
        (1 / 3, 1 / 3, ("0.3333", "0.3333")),
    ],
)
def test_a_comparison_keeps_a_typed_limit_whole_and_its_sides_apart(left, right, shown):
    assert text.apart(left, right) == shown
