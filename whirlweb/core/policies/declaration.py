"""What a user declares of weights that come without a graph, and the question that asks for it."""

from __future__ import annotations

import json
import re
from dataclasses import asdict, dataclass, fields

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.text import quote, suggestion

FILE = "whirl-weights.json"  # a declaration of this name, zipped with the weights, is theirs
NONE = "none"
# By the user's names for them: the class in `torch.nn`.
ACTIVATIONS = {
    **{name.lower(): name for name in ("Tanh", "ReLU", "ELU")},
    "leaky_relu": "LeakyReLU",
    **{name.lower(): name for name in ("SiLU", "GELU", "Mish", "SELU", "Sigmoid", "Softplus", "Softsign", "ReLU6")},
    **{name.lower(): name for name in ("Hardtanh", "Hardswish", "Hardsigmoid")},
    NONE: "Identity",
}
OUTPUT_ACTIVATIONS = {**ACTIVATIONS, "softmax": "Softmax"}
_OTHER_NAMES = {"leakyrelu": "leaky_relu", "swish": "silu", "identity": NONE, "linear": NONE}


@dataclass(frozen=True)
class Declaration:
    """The parts of a policy that its state dict does not hold. Each is empty until the user has said it."""

    layers: str = ""  # a prefix of the tensors' names, or several with commas between them, in the order of their use
    activation: str = ""
    output_activation: str = ""

    @staticmethod
    def of(layers: str | None, activation: str | None, output_activation: str | None) -> Declaration:
        """A declaration as the user typed it, in its one spelling. Raises NetworkError for an unknown activation."""
        prefixes = (prefix.strip().strip(".") for prefix in (layers or "").split(","))
        return Declaration(
            ",".join(filter(None, prefixes)),
            _activation(activation or "", ACTIVATIONS),
            _activation(output_activation or "", OUTPUT_ACTIVATIONS),
        )

    @staticmethod
    def from_file(content: bytes) -> Declaration:
        """The declaration in a `FILE`."""
        try:
            values = json.loads(content)
            return Declaration.of(*(values[field.name] for field in fields(Declaration)))
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise NetworkError(f"its file {FILE} is damaged.") from None

    def as_file(self) -> tuple[str, bytes]:
        """The name and content of the `FILE` that keeps it with the weights."""
        return FILE, json.dumps(asdict(self)).encode()

    def as_options(self) -> str:
        """The command line's options for it."""
        return " ".join(f"--{key.replace('_', '-')} {value}" for key, value in asdict(self).items() if value)

    def over(self, other: Declaration) -> Declaration:
        """This declaration, with the other's answer wherever it has none."""
        return Declaration(**{key: value or getattr(other, key) for key, value in asdict(self).items()})

    def __bool__(self) -> bool:
        return any(asdict(self).values())


UNDECLARED = Declaration()


def _activation(typed: str, known: dict[str, str]) -> str:
    """Takes `nn.ReLU()` for relu, and `LeakyReLU(0.2)` for `leaky_relu(0.2)`."""
    name = re.sub(r"^(torch\.)?(nn\.|f\.)?|\(\)$|\s", "", typed.lower()).replace("-", "_", 1)
    name, _, slope = name.partition("(")
    name = _OTHER_NAMES.get(name, name)
    if name == "leaky_relu" and re.fullmatch(r"0?\.\d{1,9}\)", slope):
        return f"{name}({float(slope[:-1])})"
    if slope or (name and name not in known):
        hint = suggestion(name, known) if name not in known else ""
        raise NetworkError(f"There is no activation {quote(typed)}.{hint} We know {', '.join(known)}.")
    return name


@dataclass(frozen=True)
class Option:
    """One chain of layers in a file, as the user is shown it."""

    layers: str  # as `Declaration.layers`
    sizes: tuple[int, ...]  # of its input, and of each layer's result
    remarks: tuple[str, ...] = ()
    obstacle: str = ""  # why it cannot be read, whatever is declared
    is_followed: bool = False  # the file shows that something follows its last layer

    @property
    def label(self) -> str:
        """Its layers, for a person to read."""
        return self.layers.replace(",", ", ") or "Its one layer"


@dataclass(frozen=True)
class Question:
    """What must be asked before a file of weights is a network."""

    name: str  # the file's
    options: tuple[Option, ...]
    answer: Declaration  # so far
    fault: str  # why that answer does not do
    reproducing: tuple[tuple[Declaration, float], ...] = ()  # the answers that, times a factor, give recorded actions
