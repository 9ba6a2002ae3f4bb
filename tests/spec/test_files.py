"""Files as people save them, files that are broken, and files past the limits."""

import json

import pytest

from tests.spec.helpers import STATE, bind, bind_text, refusal, shape
from whirlweb.core.spec import limits
from whirlweb.core.spec.document import parse_spec, read_spec
from whirlweb.core.spec.errors import SpecError

CLEAN = """\
whirl: 1
name: Café – “quoted”
state:
  x: {inputs: "0", range: [-1, 10]}
properties:
  it:
    assume:
      - x >= -0.5
    always: 2 * x <= 7
"""
HEAD = "state: {x: {inputs: 0, range: [0, 1]}}\n"
JSON = """{"name": "Café – “quoted”",\n\t"state": {"x": {"inputs": 0, "range": [-1, 10]}},
"properties": {"it": {"assume": ["x >= -0.5"], "always": "2 * x <= 7"}}}"""


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(f"\ufeff{CLEAN}".encode(encoding) for encoding in ("utf-16-be", "utf-32-be")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "  \n\n").rstrip(),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("  ", "\u00a0\u00a0").replace(": ", ":\u00a0"),
        CLEAN.replace("<=", "≤").replace(">=", "≥").replace("*", "×").replace("-1", "−1").replace("-0", "–0"),
        CLEAN.replace('"0"', "“0”").replace("- x", "– x"),
        f"%YAML 1.2\n---\n{CLEAN}...\n",
        f"```yaml\n{CLEAN}```\n",
        JSON,
    ],
    ids=range(16),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(content):
    problem = bind_text(content)
    (x,), (assumed,), (claim,) = problem.system.variables, problem.system.assume, problem.property.conditions
    assert parse_spec(content).name == "Café – “quoted”"
    assert (x.inputs, x.low, x.high) == (0, -1, 10)
    assert (assumed.text, claim.text) == ("x >= -0.5", "2 * x <= 7")


def test_yaml_is_version_1_2():
    text = "name: no\nstate:\n  on:\n    inputs: 1:30\n    range: [0, 1e3]\n"
    text += "other_inputs: 0\nproperties: {a: {always: on < 1}}"
    (variable,) = bind_text(text, shape(40)).system.variables
    assert (parse_spec(text).name, variable.name, variable.shape, variable.high[0]) == ("no", "on", (29,), 1000)


def test_json_escapes_for_an_emoji_are_one_character():
    spec = parse_spec(json.dumps({"name": "🚀", "properties": {"🚀": {"always": True}}}))
    assert (spec.name, *spec.property_names) == ("🚀", "🚀")


def test_aliases_and_merges_are_followed():
    spec = parse_spec(f"{HEAD}properties:\n  a: &a {{always: x < 1, horizon: 2}}\n  b: {{<<: *a, horizon: 3}}")
    prop = spec.problem("b", shape(1)).property
    assert (prop.conditions[0].text, prop.horizon) == ("x < 1", 3)


def test_an_error_knows_its_line_and_key():
    with pytest.raises(SpecError) as caught:
        bind_text(CLEAN.replace("x >= -0.5", "z >= 0"))
    error = caught.value
    assert str(error).startswith("s.yaml, line 8, properties.it.assume[0]: Unknown name 'z'.")
    assert (error.line, error.path) == (8, ("properties", "it", "assume", 0))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("just words", "is not a spec"),
        (b"\x08\x07\x12\x00\xff\x00\x00\x81", "not a text file"),
        (f"{HEAD}name: a\nname: b", "line 3: The key 'name' is repeated; it is first given on line 2"),
        (f"{HEAD}initial: [x > 0\nname: a", "line 2: This is not valid YAML"),
        (f"{HEAD}---\nname: a", "second YAML document"),
        (f"{HEAD}initial: !x", "write 'not'"),
        (f"{HEAD}name: !!python/object/apply:os.getcwd []", "a spec has none"),
        (f"{HEAD}initial: *start", "needs an anchor"),
        (f"{HEAD}initial:\n  - x > 0\n    - x < 1", "indented further"),
        ("state:\n  x:\n\trange: [0, 1]", "line 3: This line is indented with a tab"),
        ("state: {x: {inputs: 2, :, range: [0, 1]}}", "in quotes"),
        ('name: "a\\0b"', "U+0000"),
        ('properties: {"a\\ud800": {always: true}}', "U+D800"),
        ("state:\n  - x", "without dashes"),
        (f"{HEAD}assume:\n  - x: 1", "put it in quotes"),
    ],
)
def test_a_broken_file_is_explained(content, message):
    assert message in refusal(parse_spec, content, "s.yaml")


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    assert "absent.yaml: Cannot read the spec: No such file" in refusal(read_spec, tmp_path / "absent.yaml")


def doubling(first, step, times):
    return {"d0": first} | {f"d{index + 1}": step.format(f"d{index}") for index in range(times)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("#" * (limits.SPEC_BYTES + 1), "larger than the limit"),
        ("name: " + "[" * 100_000, "nested more than"),
        ("name: &a [*a]", "nested more than"),
        (
            "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(28)),
            "aliases written out",
        ),
    ],
    ids=["size", "nesting", "cycle", "aliases"],
)
def test_a_file_past_a_limit_is_refused(content, message):
    assert message in refusal(parse_spec, content)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"assume": "(" * 5000 + "x" + ")" * 5000}, "nested"),
        ({"assume": "-" * 50_000 + "x > 0"}, "nested"),
        ({"assume": "x" + " * x" * 20_000 + " > 0"}, "nested"),
        ({"define": doubling("x", "{0} + 1", 500)}, "nested more than"),
        ({"define": doubling("x > 0", "{0} or {0}", 40)}, "terms"),
        ({"define": doubling("[1, 1, 1, 1, 1, 1, 1, 1]", "[{0}, {0}]", 40)}, "too large"),
        ({"state": STATE | {"big": {"shape": [10**6, 10**6], "range": [0, 1]}}}, "too large"),
        ({"state": STATE | {"v": {"shape": 10**5, "range": [0, 1]}}, "assume": "v[:, None] < v"}, "too large"),
        ({"assume": "x ** 1000 > 0"}, "beyond the limit"),
        ({"prop": {"always": "True", "horizon": 10**9}}, "whole number of states"),
        ({"prop": {"always": "x < p", "sweep": {"parameter": "p", "from": 0, "to": 1, "step": 1e-300}}}, "larger step"),
    ],
)
def test_a_spec_past_a_limit_is_refused(keys, message):
    assert message in refusal(bind, **keys)
