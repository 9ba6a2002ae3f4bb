"""The keys of a spec. Numbers, indexes and expressions are held as text until they are bound."""

import json
from typing import Annotated, Any

from whirlweb.core.spec.reading.sections import Section, Written, json_schema_of
from whirlweb.core.spec.reading.sections import key as _key
from whirlweb.core.text import quote


def _expression(value: Any) -> str:
    """A YAML list is a list expression. Joining it also mends `[0, min(a, b)]`, which YAML cuts at each comma."""
    if isinstance(value, list):
        return "[" + ", ".join(map(_expression, value)) + "]"
    if isinstance(value, dict):
        raise ValueError(
            "Expected a number or an expression, but YAML reads this as keys and values. "
            "If it contains a colon, put it in quotes."
        )
    if value is None:
        raise ValueError("A value is missing.")
    return value


def _condition(value: Any) -> str:
    if isinstance(value, list):
        raise ValueError("Expected one condition, not a list. Join the parts with 'and' or 'or'.")
    return _expression(value)


def _one_or_many(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _version(value: Any) -> Any:
    if value not in ("1", "1.0"):
        raise ValueError(f"The format version is {quote(str(value))}, but this program reads only 'whirl: 1'.")
    return 1


Text = Annotated[str, Written(None, "string", "number", "boolean")]
Number = Annotated[str, Written(_expression, "number", "string")]
Numbers = Annotated[str, Written(_expression, "number", "string", "array")]
Pair = Annotated[str, Written(_expression, "array", "string", minItems=2, maxItems=2)]
Index = Annotated[str, Written(_expression, "integer", "string", "array")]
Reals = Annotated[list[float], Written(_one_or_many, "number", "string", "array")]
Prefixes = Annotated[list[str], Written(_one_or_many, "string", "number", "array")]
Expression = Annotated[str, Written(_expression, "string", "number", "boolean", "array")]
Draw = Annotated[str, Written(_expression, "string")]
Condition = Annotated[str, Written(_condition, "string", "boolean")]
Conditions = Annotated[
    list[Condition], Written(_one_or_many, "string", "boolean", "array", items={"type": ["string", "boolean"]})
]


class VariableEntry(Section):
    """A variable of the state."""

    inputs: Index | None = _key("NumPy index into the network's input. Without it the variable is hidden.")
    tensor: Text | None = _key("The input tensor that `inputs` indexes, where the network has several.")
    range: Pair | None = _key("[low, high]; either end may be a list. Needed where the environment chooses freely.")
    random: Draw | None = _key("The distribution that it is drawn from in every state, such as normal(0, 0.5).")
    starts: Draw | None = _key("The distribution that it is drawn from in the first state.")
    info: Text | None = _key("With --gym: the key of the simulator's `info` that gives its value.")
    window: bool = _key("A sliding window along the first axis, oldest first.", False)
    shape: Index | None = _key("Reshapes the selected inputs, or sizes a hidden array.")
    scale: Numbers = _key("The network sees value × scale + offset.", "1")
    offset: Numbers = _key("The network sees value × scale + offset.", "0")
    integer: bool = _key("Whole numbers only.", False)
    unit: Text = _key("A label.", "")
    description: Text = _key("Free text.", "")


class ObservationEntry(Section):
    """Network inputs that are computed from the state."""

    inputs: Index = _key("NumPy index into the network's input.", ...)
    tensor: Text | None = _key("The input tensor that `inputs` indexes, where the network has several.")
    value: Expression = _key("What those inputs are fed: an expression over the state.", ...)


class OutputEntry(Section):
    """A name for some of the network's outputs."""

    index: Index = _key("NumPy index into the flattened tensor.", ":")
    tensor: Text | None = _key("Any tensor of the graph; by default the output.")
    scale: Numbers = _key("value = raw × scale + offset.", "1")
    offset: Numbers = _key("value = raw × scale + offset.", "0")
    unit: Text = _key("A label.", "")


def _output(value: Any) -> Any:
    return value if isinstance(value, dict) else {"index": _expression(value)}


class BoundsEntry(Section):
    """The two ends of a Box space."""

    low: Reals = _key("The least value, of all elements or of each; it may be -inf.", ...)
    high: Reals = _key("The greatest value, likewise.", ...)

    def __post_init__(self) -> None:
        if not (self.low and self.high):
            raise ValueError("'low' and 'high' each need at least one number.")
        if len({len(self.low), len(self.high)} - {1}) > 1:
            raise ValueError("'low' and 'high' must have as many numbers, or one of them a single one.")


class SpacesEntry(Section):
    """The spaces that a checkpoint must have been trained in."""

    observation: BoundsEntry | None = _key("The bounds of the observation space.")
    action: BoundsEntry | None = _key("The bounds of the action space.")


class WeightsEntry(Section):
    """What a PyTorch state dict or a safetensors file does not say."""

    layers: Prefixes | None = _key("The prefix of the policy's layers, or several in the order of their use.")
    activation: Text | None = _key("What stands between the layers, such as tanh or relu.")
    output_activation: Text | None = _key("What follows the last layer. By default, nothing.")


class NetworkEntry(Section):
    """A network beside the policy."""

    file: Text | None = _key("The network's file, relative to this one.")
    statistics: Text | None = _key("That checkpoint's VecNormalize file, relative to this one, or none.")
    weights: WeightsEntry = _key("For a file of weights without a graph.", WeightsEntry())
    output_tensor: Text | None = _key("The output to use, where the file has no obvious one.")
    normalise: bool | None = _key("Apply a .nnet file's own normalisation. By default, as for the policy.")


def _network(value: Any) -> Any:
    return value if isinstance(value, dict | list) else {"file": value}


class SearchEntry(Section):
    """A search for the value of a parameter where the verdict changes."""

    parameter: Text = _key("The parameter to vary.", ...)
    between: Pair = _key("The two ends of the search.", ...)
    precision: Number = _key("How close the proved and the violated value must come.", ...)


class SweepEntry(Section):
    """A row of values of a parameter, each of which is checked."""

    parameter: Text = _key("The parameter to vary.", ...)
    start: Number = _key("The first value.", ..., alias="from")
    stop: Number = _key("The last value.", ..., alias="to")
    step: Number = _key("The distance between values.", ...)


class SimulatorEntry(Section):
    """The bounds within which a real simulator is searched for failures."""

    sensor_error: Numbers | None = _key("Each reading may be off by this much, at each step.")
    action_error: Numbers | None = _key("A continuous action may be off by this much, at each step.")
    arguments: dict[str, Numbers] = _key("What the simulator is made with: each a number, or [low, high].", {})


class FlowEntry(Section):
    """A plant in continuous time."""

    period: Number = _key("The time from one action to the next.", ...)
    rates: dict[str, Expression] = _key("For each variable that flows, its derivative in time.", ...)


class Environment(Section):
    """What both the system and a property may state."""

    description: Text = _key("Free text.", "")
    parameters: dict[str, Numbers] = _key("Named numbers or lists of numbers.", {})
    initial: Conditions = _key("Conditions on the first state.", [])
    transition: Conditions = _key("Conditions between a state and next(…). What they leave open is free.", [])
    assume: Conditions = _key("Conditions on every state; executions that break them are not considered.", [])
    terminal: Condition | None = _key("A condition that ends the episode.")
    simulator: SimulatorEntry | None = _key("With --gym: the bounds within which failures are searched for.")


class PropertyEntry(Environment):
    """One claim about the policy."""

    always: Conditions | None = _key("Holds in every reachable state.")
    never: Condition | None = _key("Holds in no reachable state.")
    eventually: Condition | None = _key("Holds at some point of every execution.")
    repeatedly: Condition | None = _key("Holds again and again in every endless execution.")
    settles: Condition | None = _key("Holds for good, from some point of every execution on.")
    at_end: Condition | None = _key("Holds in each episode's last state, which is terminal or the horizon's last.")
    whenever: Condition | None = _key("Each state with this condition starts a wait for `eventually`.")
    within: Number | None = _key(
        "The wait lasts at most this many states, counting the first; for `settles`, the state from which it holds."
    )
    horizon: Number | None = _key("Consider only this many states from the start.")
    probability: Number | None = _key("The least chance that an episode meets it. Without this, every one must.")
    at_steps: bool = _key("With a `flow`: judge it in the states alone, and not at the instants between.", False)
    abstract: Conditions = _key("Variables or slices whose conditions to try doing without.", [])
    lemmas: Conditions = _key("Conditions to prove first, and then assume.", [])
    search: SearchEntry | None = _key("Find the value of a parameter where the verdict changes.")
    sweep: SweepEntry | None = _key("Check each of a row of values of a parameter.")


class Document(Environment):
    """A policy network in its environment, and the properties to check."""

    whirl: Annotated[int, Written(_version, const=1)] = _key("The format version.", 1)
    name: Text = _key("Free text.", "")
    network: Text | None = _key("The network's file, relative to this one.")
    statistics: Text | None = _key("That checkpoint's VecNormalize file, relative to this one, or none.")
    weights: WeightsEntry = _key("For a file of weights without a graph.", WeightsEntry())
    spaces: SpacesEntry = _key("A checkpoint that was trained in other spaces than these is refused.", SpacesEntry())
    output_tensor: Text | None = _key("The output to use, where the file has no obvious one.")
    networks: dict[str, Annotated[NetworkEntry, Written(_network, short_form=Text)]] = _key(
        "Networks beside the policy: to call by name, or to suppose in its place.", {}
    )
    input_shape: Index | None = _key("How to view the network's input.")
    normalise: bool = _key("Apply a .nnet file's own normalisation.", True)
    other_inputs: Number | None = _key("The constant fed to every input that nothing covers.")
    state: dict[str, VariableEntry] = _key("The variables.", {})
    observe: dict[str, ObservationEntry] = _key("Network inputs that are computed from the state.", {})
    outputs: dict[str, Annotated[OutputEntry, Written(_output, short_form=Index)]] = _key(
        "Names for the network's outputs.", {}
    )
    define: dict[str, Expression] = _key("Named expressions. Each may use earlier ones.", {})
    flow: FlowEntry | None = _key("The plant as differential equations, with each action held for a period.")
    reward: Number | None = _key("The reward of a step. It may use next(…).")
    properties: dict[str, PropertyEntry] = _key("The claims to check.", {})


def json_schema() -> str:
    """For text editors, which complete and check a spec with it."""
    schema = json_schema_of(Document) | {"title": "whirlweb spec"}
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=2)
