import re
import textwrap
from pathlib import Path

from whirlweb.core.policies.formats import recipes
from whirlweb.core.policies.formats.keras.layers import LAYERS
from whirlweb.core.policies.formats.keras.operations import OPERATIONS
from whirlweb.core.policies.formats.tensorflow import operators as tensorflow_operators
from whirlweb.core.policies.lowering.dataflow import RANDOM
from whirlweb.core.policies.lowering.operators import OPERATORS

MANUAL = (Path(__file__).parents[2] / "docs" / "networks.md").read_text()


def listed(first_row, last_row):
    table = MANUAL[MANUAL.index(f"| {first_row}") : MANUAL.index(f"| {last_row}")]
    return {name for row in table.splitlines() for name in row.split("|")[2].rpartition(":")[2].strip().split(", ")}


def test_the_table_lists_exactly_what_is_read():
    assert listed("Layers", "**TensorFlow") == OPERATORS.keys() - RANDOM | {"If"}
    deterministic = {name for name in tensorflow_operators.OPERATORS if not re.match("Random|Multinomial", name)}
    assert listed("**TensorFlow", "**Keras") == deterministic
    assert listed("**Keras", "Keras operations") == LAYERS.keys()
    assert listed("Keras operations", "**NNet") == OPERATIONS.keys()


def test_the_recipes_in_messages_are_those_of_the_manual():
    for name, recipe in vars(recipes).items():
        if name in recipes.LOADING:  # the manual has their common end once
            assert recipes.LOADING[name].removesuffix(recipes.ACT).strip() in MANUAL
        elif name in ("ACT", "EXPORT"):
            assert recipe.strip() in MANUAL
        elif name.isupper() and not name.startswith("_") and name != "LOADING":
            assert textwrap.dedent(recipe.partition("\n\n")[2]) in MANUAL
