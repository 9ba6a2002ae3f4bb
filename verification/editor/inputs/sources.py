"""Which columns of a recording each variable is read from: by the user's choice, else by name, else by position."""

from collections.abc import Mapping
from dataclasses import dataclass

from verification.editor.inputs.observed import Observed, Source
from whirlweb.core.spec.model import System, Variable

MOST_OPTIONS = 20_000  # in all the lists of columns together; more would make every edit slow
BY_NAME, BY_POSITION, NOWHERE = "name", "position", "none"


@dataclass(frozen=True)
class Choice:
    variable: Variable
    options: dict[str, tuple[str, Source]]  # a value for the form → a label, and the columns
    chosen: str

    @property
    def field(self) -> str:
        return _field(self.variable)

    @property
    def source(self) -> Source:
        return self.options[self.chosen][1]

    @property
    def labels(self) -> list[tuple[str, str]]:
        return [(value, label) for value, (label, _) in self.options.items()]


class Sources:
    def __init__(self, system: System, observed: Observed, posted: Mapping[str, str]) -> None:
        self._observed = observed
        cells = {variable.name: variable.inputs for variable in system.variables}
        cells |= {observation.name: observation.inputs for observation in system.observations}
        arrays = {variable.name for variable in system.variables if variable.shape}
        arrays |= {observation.name for observation in system.observations if observation.inputs.shape}
        self._named = {name: observed.by_name(name, is_array=name in arrays, other_names=cells) for name in cells}
        # One name that stands where another input should shows that the order is not the network's.
        self.is_in_order = not any(
            self._is_misplaced(named, observed.by_position(cells[name])) for name, named in self._named.items()
        )
        self._columns = self._single_columns(len(system.variables))
        self.choices = [self._choice(variable, posted.get(_field(variable), "")) for variable in system.variables]

    def _is_misplaced(self, named: Source, positioned: Source) -> bool:
        return any(column < self._observed.fitted for column in set(named) - set(positioned))

    def _single_columns(self, variables: int) -> dict[str, tuple[str, Source]]:
        labels = self._observed.labels
        if len(labels) * variables > MOST_OPTIONS:
            return {}
        return {f"column-{at}": (label, (at,)) for at, label in enumerate(labels)}

    def _choice(self, variable: Variable, wanted: str) -> Choice:
        observed, options = self._observed, {}
        found = {BY_NAME: self._named[variable.name], BY_POSITION: observed.by_position(variable.inputs)}
        for way, source in found.items():
            if source:
                options[way] = (f"{observed.label(source)} (by {way})" if observed.labels else "", source)
        default = BY_NAME if BY_NAME in options else BY_POSITION if options and self.is_in_order else NOWHERE
        options[NOWHERE] = ("no column", ())
        if variable.shape:
            groups = ((key, tuple(columns)) for key, columns in observed.arrays.items() if len(columns) > 1)
            options |= {f"array-{key}": (observed.label(source), source) for key, source in groups}
        options |= self._columns
        return Choice(variable, options, wanted if wanted in options else default)


def _field(variable: Variable) -> str:
    """Without a hyphen, so that no row's prefix can be taken for a part of it."""
    return f"column_of_{variable.name}"
