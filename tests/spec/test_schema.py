import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

from whirlweb.core.spec.reading.schema import json_schema

ROOT = Path(__file__).parents[2]
VALIDATOR = Draft202012Validator(json.loads(json_schema()))


def test_the_published_schema_is_current():
    Draft202012Validator.check_schema(VALIDATOR.schema)
    published = json.loads((ROOT / "docs/spec.schema.json").read_text())
    assert published == VALIDATOR.schema, "run: whirl schema > docs/spec.schema.json"


@pytest.mark.parametrize(
    "path", [*ROOT.glob("tests/cases/*.yaml"), *ROOT.glob("networks/examples/**/*.yaml")], ids=lambda path: path.name
)
def test_our_specs_fit_the_schema(path):
    VALIDATOR.validate(YAML(typ="safe").load(path))


@pytest.mark.parametrize(
    "spec",
    [{"whirl": 2}, {"stat": {}}, {"state": {"x": {"range": [0]}}}, {"properties": {"a": {"never": ["x", "y"]}}}],
)
def test_the_schema_catches_mistakes(spec):
    assert not VALIDATOR.is_valid(spec)
