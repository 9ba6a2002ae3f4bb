"""What a spec means so far, and all that is wrong with it.

Binding stops at the first fault, but a spec that is being written has several. So each faulty value is replaced by a
stand-in and binding is tried again. Nothing that rests on a stand-in is read back, previewed or verified.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from verification.editor.parts.document import SECTIONS, Tree, get, mentions, put, remove_rate, taken_names
from verification.editor.parts.expressions import BLANK
from verification.editor.text.yaml_style import load
from whirlweb.common.errors import Refused
from whirlweb.core.spec.chance.freedom import lacking_ranges
from whirlweb.core.spec.document import Spec, parse_spec, spec_from_mapping
from whirlweb.core.spec.errors import KeyPath, SpecError
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.forms import FORMS
from whirlweb.core.spec.model import REWARD, STEP, TOTAL_REWARD, NetworkShape, Problem, System

MOST_RETRIES = 60
CONDITION_KEYS = ("initial", "transition", "assume", "lemmas", "whenever", *FORMS)

_TABS = {
    **dict.fromkeys(("state", "observe", "other_inputs", "input_shape"), "inputs"),
    "outputs": "outputs",
    **dict.fromkeys(("flow", "reward"), "environment"),
    **dict.fromkeys(("networks", "parameters", "define", "initial", "transition", "assume", "terminal"), "environment"),
    "properties": "properties",
}

ShapeFinder = Callable[[Spec], NetworkShape]
OthersFinder = Callable[[Spec], dict[str, NetworkShape]]  # of the networks beside the policy that have been chosen


@dataclass(frozen=True)
class Fault:
    path: KeyPath
    message: str
    line: int | None = None
    is_blank: bool = False  # only not filled in yet
    subject: str = ""  # the part of the value that is at fault, where that is known

    @property
    def property_name(self) -> str | None:
        return str(self.path[1]) if len(self.path) > 1 and self.path[0] == "properties" else None

    @property
    def where(self) -> str:
        keys = self.path[1:] if len(self.path) > 1 and self.path[0] in (*SECTIONS, "properties") else self.path
        return " · ".join(key for key in keys if isinstance(key, str) and self.path != ("state",))

    @property
    def tab(self) -> str:
        """Where it can be mended."""
        return _TABS.get(str(self.path[0]), "yaml") if self.path else "yaml"

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


@dataclass(frozen=True)
class Term:
    """A name that a condition can use."""

    role: str  # its section of the spec
    shape: tuple[int, ...]
    is_truth: bool = False
    window: bool = False
    unit: str = ""
    is_integer: bool = False


class Analysis:
    """`spec` is None where the text is no spec at all, and `system` where not even stand-ins let it be bound."""

    def __init__(self, text: str, find_shape: ShapeFinder, find_others: OthersFinder = lambda spec: {}) -> None:
        self.text = text
        self.faults: list[Fault] = []
        self.spec: Spec | None = None
        self.shape: NetworkShape | None = None
        self.system: System | None = None
        self.meanings: dict[str, Expr] = {}
        self.with_stand_ins: dict[str, Problem] = {}
        self._doubts_definitions = False  # one waits for its network, and later faults may be its stand-in's
        try:
            self.spec = parse_spec(text)
        except SpecError as error:
            self.faults.append(Fault(error.path, error.message, error.line))
            return
        self.tree: Tree = load(self.spec.text)
        try:
            self.shape = find_shape(self.spec)
        except Refused as refusal:
            self.faults.append(Fault(("output_tensor",), str(refusal), self.spec.place("output_tensor").line))
            return
        if self.spec.document.networks:
            self.shape = replace(self.shape, others=self._others(self.spec, find_others))
        self._bind(self.spec, self.shape)

    def problem(self, name: str) -> Problem | None:
        return None if self.faults_of(name) else self.with_stand_ins.get(name)

    def faults_of(self, name: str | None) -> list[Fault]:
        """The system's faults, and one property's."""
        return [fault for fault in self.faults if fault.property_name in (None, name)]

    def faults_at(self, *path: str | int) -> list[Fault]:
        return [fault for fault in self.faults if fault.path[: len(path)] == path]

    @cached_property
    def terms(self) -> dict[str, Term]:
        if self.system is None:
            return {}
        windows = {variable.name for variable in self.system.variables if variable.window}
        units = {variable.name: variable.unit for variable in self.system.variables}
        units |= {output.name: output.unit for output in self.system.outputs}
        built_in = [STEP] if self.tree.get(REWARD) is None else [TOTAL_REWARD, STEP]
        counts = {name: Term("counts", (), is_integer=name == STEP) for name in built_in}
        own = {
            name: Term(
                role,
                meaning.shape,
                meaning.kind == "truth",
                name in windows,
                units.get(name, ""),
                meaning.kind == "integer",
            )
            for role in ("outputs", "state", "observe", "define", "parameters")
            for name in self.tree.get(role) or ()
            if (meaning := self.meanings.get(name))
        }
        return own | {name: term for name, term in counts.items() if name not in taken_names(self.tree)}

    def _others(self, spec: Spec, find_others: OthersFinder) -> dict[str, NetworkShape]:
        try:
            others = find_others(spec)
        except Refused as refusal:
            self.faults.append(Fault(("networks",), str(refusal), spec.place("networks").line))
            return {}
        for name in (name for name in spec.document.networks if name not in others):
            message = "Choose which of the team's networks this is."
            self.faults.append(Fault(("networks", name), message, spec.place("networks", name).line, is_blank=True))
        return others

    def _bind(self, written: Spec, shape: NetworkShape) -> None:
        tree = deepcopy(self.tree)
        self._fill_blank_ranges(tree, written)
        waiting: list[str | None] = [None, *written.property_names]
        for _ in range(MOST_RETRIES + len(waiting)):
            try:
                spec = spec_from_mapping(tree) if self.faults else written
                if waiting and waiting[0] is None and self._fill_missing_ranges(tree, spec, shape, written):
                    continue
                while waiting:
                    self._bind_part(spec, shape, waiting[0])
                    waiting.pop(0)
                return
            except SpecError as error:
                path = error.path or (() if waiting[0] is None else ("properties", waiting[0]))
                self._note(path, error, written)
                if not _stand_in(tree, path) and (waiting.pop(0) is None or not waiting):
                    return

    def _bind_part(self, spec: Spec, shape: NetworkShape, name: str | None) -> None:
        if name is None:
            self.system = spec.system(shape, complete=False)
            self.meanings = spec.meanings(shape)
            spec.system(shape)
        else:
            self.with_stand_ins[name] = spec.problem(name, shape)

    def _fill_blank_ranges(self, tree: Tree, written: Spec) -> None:
        """All at once, since one step can make hundreds of them."""
        for name, entry in written.document.state.items():
            if BLANK in (entry.range or ""):
                self._note(("state", name, "range"), SpecError("", code="blank"), written)
                put(tree, ("state", name, "range"), ["0", "1"])

    def _fill_missing_ranges(self, tree: Tree, spec: Spec, shape: NetworkShape, written: Spec) -> bool:
        """Whether any were needed. A variable that a property has conditions on is judged with that property."""
        if all(entry.range for entry in spec.document.state.values()):
            return False
        properties = (tree.get("properties") or {}).values()
        own = mentions([get(entry, key) for entry in properties for key in ("initial", "transition", "assume")])
        names = [name for name in lacking_ranges(spec.system(shape, complete=False)) if name not in own]
        for name in names:
            self._note(("state", name, "range"), SpecError("", code="blank"), written)
            put(tree, ("state", name, "range"), ["0", "1"])
        return bool(names)

    def _note(self, path: KeyPath, error: SpecError, written: Spec) -> None:
        is_waiting = error.code == "unchosen" and bool(self.faults_at("networks"))  # it is mended there
        self._doubts_definitions |= is_waiting and path[:1] == ("define",)
        if is_waiting or self._doubts_definitions:
            return
        message, is_blank = error.message, error.code in ("blank", "unchosen") or path == ("state",)
        if error.code == "blank":
            message = "Give its lowest and highest value." if path[-1] == "range" else "Fill in the value."
        elif error.code == "uncovered":
            message = f"Nothing covers {error.subject}. Name them, or feed them a constant."
        elif path == ("state",):
            message = "Name the network's inputs."
        if not any(fault.path == path for fault in self.faults):
            self.faults.append(Fault(path, message, written.place(*path).line, is_blank, error.subject))


def _stand_in(tree: Tree, path: KeyPath) -> bool:
    """Whether the tree changed, so that another try may get further."""
    before = deepcopy(tree)
    value: Any
    match path:
        case ("state",):
            path, value = ("other_inputs",), "0"
        case ("state", _, "range"):
            value = ["0", "1"]
        case ("state", _, "random" | "starts"):
            value = "integers(0, 1)"
        case ("reward",):
            value = "0"
        case ("flow", "rates", str(name)) if get(tree, *path) == "0":
            remove_rate(tree, name)
            return True
        case ("flow", "rates", _):
            value = "0"
        case ("flow", "period"):
            value = "1"
        case ("flow", *_):
            path, value = ("flow",), None
        case ("parameters", _) | ("properties", _, "parameters", _) | ("observe", _, "value") | ("outputs", _):
            value = "1" if path[0] != "outputs" else "0"
        case ("define", _) | (*_, int()):
            value = "True"
        case ("properties", _, str(key)) if key in CONDITION_KEYS:
            value = "True"
        case ("observe", name, _):
            path, value = ("observe", name), None
        case ("properties", name, "search" | "sweep" as key, *_):
            path, value = ("properties", name, key), None
        case () | ("properties", _):
            return False
        case _:
            value = None
    # A stand-in that is at fault itself shows that the fault lies in the name.
    put(tree, path, None if get(tree, *path) == value else value)
    return tree != before
