"""A condition as the parts that must all hold."""

from __future__ import annotations

from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Named, Next, Supposed


def split(*conditions: Expr) -> tuple[Expr, ...]:
    """The parts of a condition that must all hold.

    Cuts at the outermost `and`s, through definitions, `all` and `next`. A part that recurs is given once.
    """
    parts: list[Expr] = []
    seen: set[tuple[Expr, bool]] = set()
    pending = [(condition, False) for condition in reversed(conditions)]
    while pending:
        node, in_next = entry = pending.pop()
        if entry in seen:
            continue
        seen.add(entry)
        match node:
            case Named() | Apply(op="and" | "all") if not isinstance(node, Supposed):
                pending.extend((operand, in_next) for operand in reversed(node.operands))
            case Next():
                pending.append((node.operand, True))
            case _ if in_next and not isinstance(node, Constant):
                parts.append(Next(node, shape=node.shape, kind="truth", text=f"next({node.text})", place=node.place))
            case _:
                parts.append(node)
    return tuple(parts)
