"""Has the real environment solve its differential equations exactly, and measures the error of its own solver.

So the spec is held to float32's accuracy as ever, and the solver's tolerance hides no fault of the import.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.memory.events import Integration
from whirlweb.core.environments.importing.terms.integrals import EXACT

ODEINT_TOLERANCE = 1.49012e-8  # SciPy's default, both relative and absolute


class ExactSolvers:
    """Stands in for `odeint` and `solve_ivp`, in SciPy and wherever the code has imported them."""

    def __init__(self, integrations: Sequence[Integration]) -> None:
        self._namespaces = {id(each.namespace): each.namespace for each in integrations}
        self._errors: dict[int, np.ndarray] = {}  # by the number of elements: the largest error of each, and its size
        self.tolerances = 0.0  # the largest error of the code's solver, in units of its own tolerance

    @property
    def share(self) -> float:
        """The largest error of the code's solver in one step, as a share of the largest that the value gets."""
        return max((float(np.nan_to_num(error / size).max()) for error, size in self._errors.values()), default=0.0)

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Within this, the code gets the exact solutions."""
        with ExitStack() as patches:
            if self._namespaces:
                from scipy import integrate  # slow to import

                self._real_odeint, self._real_solve_ivp = integrate.odeint, integrate.solve_ivp
                for real, own in ((integrate.odeint, self._odeint), (integrate.solve_ivp, self._solve_ivp)):
                    for namespace in (vars(integrate), *self._namespaces.values()):
                        for name in [name for name, value in namespace.items() if value is real]:
                            patches.callback(namespace.__setitem__, name, real)
                            namespace[name] = own
            yield

    def _odeint(self, *args: Any, **keywords: Any) -> Any:
        given = inspect.signature(self._real_odeint).bind(*args, **keywords).arguments
        exact = self._real_odeint(**given | EXACT | {"mxstep": 100_000})
        own = self._real_odeint(**given | {"full_output": False})
        rtol, atol = (ODEINT_TOLERANCE if given.get(key) is None else given[key] for key in ("rtol", "atol"))
        self._note(own[0], own[-1], (exact[0] if given.get("full_output") else exact)[-1], rtol, atol)
        return exact

    def _solve_ivp(self, fun: Any, t_span: Any, y0: Any, method: Any = "RK45", t_eval: Any = None, **more: Any) -> Any:
        own = self._real_solve_ivp(fun, t_span, y0, method, t_eval, **more)
        kept = {key: more[key] for key in ("args", "dense_output", "events", "vectorized") if key in more}
        exact = self._real_solve_ivp(fun, t_span, y0, "LSODA", t_eval, **kept, **EXACT)
        if not (own.success and exact.success):
            return own
        self._note(y0, own.y[:, -1], exact.y[:, -1], more.get("rtol", 1e-3), more.get("atol", 1e-6))
        return exact

    def _note(self, start: Any, own: np.ndarray, exact: np.ndarray, rtol: Any, atol: Any) -> None:
        error, size = np.abs(own - exact), np.maximum(np.abs(start), np.abs(exact))
        self._errors[len(own)] = np.fmax(self._errors.get(len(own), 0), [error, size])
        self.tolerances = float(np.fmax.reduce([self.tolerances, *(error / (rtol * size + atol))]))
