"""The text of a spec that checks just what a run checked."""

from typing import Any

from verification.editor.parts.document import Tree, get, put
from verification.editor.parts.expressions import number_text
from verification.editor.text.yaml_style import block_lines, load
from verification.editor.text.yaml_text import rewrite
from verification.models import Run
from whirlweb.common.errors import Refused
from whirlweb.core.spec.document import parse_spec


def text_as_run(run: Run) -> str:
    """The run's revision, with the parameters and the output that the run set written into it."""
    document = parse_spec(run.revision.text)
    tree = load(document.text)
    for name, value in run.overrides.items():
        _set_parameter(tree, run.property_name, name, _as_written(value))
    if run.output and run.output != document.output_or(run.network.output):
        put(tree, ("output_tensor",), run.output)
    if tree == load(document.text):
        return run.revision.text
    try:
        return rewrite(document.text, tree)
    except Refused:  # its layout cannot be kept, which matters less than its meaning
        return block_lines(tree, (), "")


def _set_parameter(tree: Tree, property_name: str, name: str, value: Any) -> None:
    """As in a run, a value that is set takes the place of a search or a sweep of that parameter."""
    own = ("properties", property_name)
    varied = [key for key in ("search", "sweep") if get(tree, *own, key, "parameter") == name]
    for key in varied:
        put(tree, (*own, key), None)
    if varied or get(tree, *own, "parameters", name) is not None:
        put(tree, (*own, "parameters", name), value)
    elif get(tree, "parameters", name) is not None:
        put(tree, ("parameters", name), value)


def _as_written(value: Any) -> Any:
    return [_as_written(item) for item in value] if isinstance(value, list) else number_text(value)
