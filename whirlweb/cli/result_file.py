"""The answer to a VNN-LIB query, in the form that the competition's scripts read."""

from whirlweb.api import Result
from whirlweb.core.spec.document import VnnlibSpec
from whirlweb.core.spec.reading.vnnlib.declarations import is_integer


def result_file(result: Result) -> str:
    spec = result.case.spec
    assert isinstance(spec, VnnlibSpec)
    if result.verdict in ("proved", "vacuous"):
        return "unsat\n"
    if result.verdict == "unknown" or result.trace is None:
        return "timeout\n" if result.limit == "timeout" else "unknown\n"
    state, lines = result.trace.states[0], list[str]()
    for tensor in spec.query.tensors:
        values = state[tensor.variable].ravel()[tensor.start : tensor.start + tensor.size].tolist()
        texts = [str(round(value)) if is_integer(tensor) else repr(value) for value in values]
        if spec.query.version == 1:
            lines += [f"({tensor.name}_{index} {text})" for index, text in enumerate(texts)]
        else:
            lines += [f"{tensor.name} {tensor.element_type} [{','.join(map(str, tensor.shape))}]", *texts]
    witness = "\n".join(lines)
    return f"sat\n({witness})\n" if spec.query.version == 1 else f"sat\n{witness}\n"
