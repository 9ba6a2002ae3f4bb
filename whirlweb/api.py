"""Verification from Python. `whirlweb` exports these names; nothing here needs Django to be set up."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, get_args, get_type_hints

from whirlweb.core.engine.check import check
from whirlweb.core.engine.counterexamples import many_counterexamples
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.options import LARGEST_SEED, Options
from whirlweb.core.engine.provenance import library_versions, provenance
from whirlweb.core.policies.declaration import Declaration
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.report.verdict.case import Case
from whirlweb.core.results import result as results
from whirlweb.core.results.events import Decided, Event, Finished, event_json
from whirlweb.core.results.findings import Findings
from whirlweb.core.solvers.available import SolverChoice
from whirlweb.core.spec.document import Spec, read_spec, spec_from_mapping
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import Problem
from whirlweb.core.spec.readback import read_back
from whirlweb.core.system.binder import Binder
from whirlweb.core.system.loading import network_for
from whirlweb.core.system.named_files import other_files, paths_of, policy_file
from whirlweb.core.system.queries import matched
from whirlweb.core.system.shape import shape_of
from whirlweb.core.text import listing
from whirlweb.version import __version__

if TYPE_CHECKING:
    from whirlweb.core.environments.black_box.claims.question import Questions
    from whirlweb.core.environments.black_box.simulator import RealSimulator
    from whirlweb.remote.checks import RemoteChecks
    from whirlweb.system import System

StrPath = str | os.PathLike[str]
Parameters = Mapping[str, Any]

NO_SIMULATOR_ON_A_SERVER = "a server never runs your code, so it cannot check claims in your simulator"


class Settings(TypedDict, total=False):
    """The command line's options of the same names, with the same defaults."""

    timeout: float
    max_k: int
    solver: SolverChoice
    engine: Literal["auto", "paper"]
    explain: bool
    map: bool
    seed: int


class Result(results.Result):
    """A verdict with its evidence. A notebook shows it as the result page does."""

    case: Case
    url: str | None = None  # its page, if a server did the verifying
    _provenance: dict[str, Any]

    @property
    def provenance(self) -> dict[str, Any]:
        """The SHA-256 of each file, the options, and the versions on the machine that did the verifying."""
        versions = self._provenance["versions"] if self.url else {"whirlweb": __version__, **library_versions()}
        return {**self._provenance, "versions": versions}

    def as_json(self) -> dict[str, Any]:
        """What `whirl verify --json` prints for it."""
        origin = {"network": self.case.provenance["Network"], "provenance": self.provenance}
        return results.as_json(self) | origin | ({"url": self.url} if self.url else {})

    def as_html(self) -> str:
        """A page that needs no other file."""
        from whirlweb.documents.html import html_document  # loads Django's template engine

        return html_document([self.case])

    def _repr_html_(self) -> str:
        from whirlweb.documents.html import notebook_html

        return notebook_html(self.case)

    def __repr__(self) -> str:
        return f"<{self.property} {self.verdict}: {self.summary}>"


class BrokenOff(BaseException):
    """Raised into a running check, from a signal handler, to end it with this result."""

    def __init__(self, result: results.Result) -> None:
        self.result = result


class Verifier:
    """A spec and a network, loaded once. Bad input raises `SpecError` or `NetworkError`.

    With `server`, that server does the verifying, and `ServerError` says that it refused or stayed away.
    """

    def __init__(
        self,
        spec: StrPath | Mapping[str, Any] | Spec,
        network: StrPath | None = None,
        *,
        output: str | None = None,
        statistics: StrPath | None = None,
        normalise: bool | None = None,
        layers: str | None = None,
        activation: str | None = None,
        output_activation: str | None = None,
        recording: StrPath | Sequence[StrPath] | None = None,
        networks: Mapping[str, StrPath] | None = None,
        server: str | None = None,
        token: str | None = None,
        series: str | None = None,
        step: int | None = None,
        reward: float | None = None,
    ) -> None:
        filing = _filing(server, series, step, reward)
        spec, folder = spec_and_folder(spec)
        self.properties = spec.property_names
        self.network_path, self.statistics = policy_file(spec, folder, network, statistics)
        weights = Declaration.of(layers, activation, output_activation)
        self.spec = spec = matched(spec, self.network_path, output, weights)
        others = other_files(spec, folder, networks or {})
        self.network_paths = {name: file.path for name, file in others.items()}
        self._network = network_for(
            spec,
            self.network_path,
            output=output,
            statistics=self.statistics,
            normalise=normalise,
            weights=weights,
            recordings=paths_of(recording),
            others=others,
        )
        self._shape = shape_of(self._network)
        self._remote: RemoteChecks | None = None
        if server is not None:
            from whirlweb.remote import checks, connection  # a local run should not wait for TLS to load

            self._remote = checks.RemoteChecks(
                connection.Connection(server, token),
                spec,
                self._network,
                normalise=normalise is not False,
                statistics=self.statistics,
                others=others,
                filing=filing,
            )

    @property
    def files(self) -> list[Path]:
        """Every file that was read for the networks, statistics and external weights too."""
        return [path for network in (self._network, *self._network.others.values()) for path in network.files]

    def meaning(
        self,
        name: str | None = None,
        *,
        parameters: Parameters | None = None,
        env: Any = None,
        arguments: Parameters | None = None,
    ) -> str:
        """The property in a sentence. This finds the spec's faults without solving anything."""
        if simulator := _simulator(env, arguments):
            return read_back(self._questions(name, parameters, simulator, Options()).problem).claim
        return read_back(self._problem(name, parameters)).claim

    def events(
        self,
        name: str | None = None,
        *,
        parameters: Parameters | None = None,
        env: Any = None,
        arguments: Parameters | None = None,
        cancelled: Callable[[], bool] = lambda: False,
        **settings: Unpack[Settings],
    ) -> Generator[Event, None, None]:
        """The check as it happens; the last event is `Finished`. Closing the generator stops the solvers."""
        options = options_of(settings)
        if simulator := _simulator(env, arguments):
            return self._stream_of(self._questions(name, parameters, simulator, options), simulator, options, cancelled)
        name = self._problem(name, parameters).property.name
        return self._stream(name, dict(parameters or {}), options, cancelled)

    def verify(
        self,
        name: str | None = None,
        *,
        parameters: Parameters | None = None,
        env: Any = None,
        arguments: Parameters | None = None,
        **settings: Unpack[Settings],
    ) -> Result:
        """The name may be left out where the spec has only one property.

        With `env`, a real simulator takes the place of the spec's equations, and nothing is proved. It is a Gymnasium
        id, `MODULE:NAME`, `FILE.py:NAME`, or a class or function that is called with the `arguments`.
        """
        *_, finished = self.events(name, parameters=parameters, env=env, arguments=arguments, **settings)
        assert isinstance(finished, Finished) and isinstance(finished.result, Result)
        return finished.result

    def verify_all(
        self,
        *,
        parameters: Parameters | None = None,
        env: Any = None,
        arguments: Parameters | None = None,
        **settings: Unpack[Settings],
    ) -> dict[str, Result]:
        simulator = _simulator(env, arguments)
        for name in self.properties:  # a fault in the last one should not wait for the others' proofs
            self.meaning(name, parameters=parameters, env=simulator)
        return {name: self.verify(name, parameters=parameters, env=simulator, **settings) for name in self.properties}

    def counterexamples(
        self,
        name: str | None = None,
        *,
        count: int = 100,
        parameters: Parameters | None = None,
        timeout: float = 60.0,
        seed: int = 0,
    ) -> list[results.Trace]:
        """Up to `count` distinct ones, found by simulation and each replayed. Finding none proves nothing."""
        name = self._problem(name, parameters).property.name
        model, claim = Binder(self.spec, self._network, name, dict(parameters or {})).at({})
        options, by_chance = options_of({"timeout": timeout}), claim.probability is not None
        return many_counterexamples(goal_of(model, claim), count, options, seed, by_chance=by_chance)

    def system(self, name: str | None = None, *, parameters: Parameters | None = None) -> System:
        """The spec's own system, or one property's: to step, to simulate, and to hold against a real simulator."""
        from whirlweb.system import System  # verifying does not need it

        return System(self.spec, self._network, name, parameters or {})

    def _problem(self, name: str | None, parameters: Parameters | None) -> Problem:
        return self.spec.problem(self._chosen(name), self._shape, parameters)

    def _chosen(self, name: str | None) -> str:
        if name is None:
            if len(self.properties) != 1:
                known = f"Name one of: {listing(self.properties)}." if self.properties else "It needs one."
                raise SpecError(f"The spec has {len(self.properties)} properties. {known}", self.spec.place())
            name = self.properties[0]
        return name

    def _questions(
        self, name: str | None, parameters: Parameters | None, simulator: RealSimulator, options: Options
    ) -> Questions:
        from whirlweb.core.environments.black_box.check import questions_of

        if self._remote:
            raise ValueError(NO_SIMULATOR_ON_A_SERVER)
        if options.map or options.explain:
            raise ValueError("map and explain are about proofs, and a simulator gives none")
        return questions_of(self.spec, self._network, self._chosen(name), parameters or {}, simulator)

    def _stream_of(
        self, questions: Questions, simulator: RealSimulator, options: Options, cancelled: Callable[[], bool]
    ) -> Generator[Event, None, None]:
        """The events of a check in a real simulator."""
        from whirlweb.core.environments.black_box.check import check_in_simulator
        from whirlweb.core.environments.black_box.film import film_of

        history: list[dict[str, Any]] = []
        with closing(check_in_simulator(questions, simulator, options, cancelled)) as events:
            for event in events:
                if isinstance(event, Finished):
                    result = self._result(event.result, questions.overrides, options, history)
                    film = cache(partial(film_of, event.result, simulator))
                    result.case = replace(result.case, spec=questions.spec, film=film)
                    yield Finished(result)
                else:
                    history.append(event_json(event))
                    yield event

    def _result(
        self, outcome: results.Result, overrides: Parameters, options: Options, history: list[dict[str, Any]]
    ) -> Result:
        result, lines = Result(**vars(outcome)), {"Network": str(self.network_path)}
        lines |= {f"Network {key}": str(path) for key, path in self.network_paths.items()}
        result._provenance = _provenance(self.spec, self._network, overrides, options)
        result.case = Case(self.spec, self._shape, outcome, overrides, lines, history)
        return result

    def _stream(
        self, name: str, overrides: Parameters, options: Options, cancelled: Callable[[], bool]
    ) -> Generator[Event, None, None]:
        history: list[dict[str, Any]] = []
        run = self._remote.prepare(name, overrides, options, cancelled) if self._remote else None

        def finished(outcome: results.Result) -> Finished:
            result = self._result(outcome, overrides, options, history)
            if run:
                result.url = run.url
                result._provenance |= run.provenance
                result.case = replace(result.case, provenance={**result.case.provenance, "On the server": run.url})
            return Finished(result)

        events: Generator[Event | Decided, None, None]
        findings = Findings()
        if run:
            events = run.events(cancelled)
        else:
            events = check(self.spec, self._network, name, options, overrides=overrides, cancelled=cancelled)
        try:
            with closing(events):
                for event in events:
                    findings.note(event)
                    if isinstance(event, Finished):
                        yield finished(event.result)
                    elif not isinstance(event, Decided):
                        history.append(event_json(event))
                        yield event
        except BrokenOff as stop:
            yield finished(findings.kept_in(replace(stop.result, property=name), self._problem(name, overrides)))


def spec_and_folder(spec: StrPath | Mapping[str, Any] | Spec) -> tuple[Spec, Path]:
    """The files that a spec names are looked for in that folder."""
    if isinstance(spec, Mapping):
        return spec_from_mapping(spec), Path()
    return (spec, Path()) if isinstance(spec, Spec) else (read_spec(Path(spec)), Path(spec).parent)


def _simulator(env: Any, arguments: Parameters | None) -> RealSimulator | None:
    if env is None:
        if arguments:
            raise ValueError("arguments are for the simulator, and need env")
        return None
    from whirlweb.core.environments.black_box.simulator import RealSimulator  # a proof should not wait for these

    return RealSimulator.of(env, arguments)


def _filing(server: str | None, series: str | None, step: int | None, reward: float | None) -> dict[str, Any] | None:
    if series is None and step is None and reward is None:
        return None
    if server is None or series is None or not series.strip() or step is None:
        raise ValueError("filing runs under a series needs server, series and step")
    # The mean of no episodes is NaN, which should not cost the run.
    known_reward = float(reward) if reward is not None and math.isfinite(reward) else None
    return {"name": series, "step": operator.index(step), "reward": known_reward}


def _provenance(spec: Spec, network: Network, overrides: Parameters, options: Options) -> dict[str, Any]:
    """Without the versions, which are slow to look up and often not wanted."""
    own, *_ = network.files.values()
    record = provenance(
        spec=spec.content,
        network_sha256=own,
        output=network.output,
        parameters={key: spec.override(key, value).tolist() for key, value in overrides.items()},
        options=options,
        versions={},
    )
    others = {name: next(iter(other.files.values())) for name, other in network.others.items()}
    companions = {
        f"{prefix}{path.name}": sha256
        for prefix, each in {"": network, **{f"{name}/": other for name, other in network.others.items()}}.items()
        for path, sha256 in list(each.files.items())[1:]
    }
    return record | {"companions_sha256": companions, "networks_sha256": others}


def options_of(settings: Settings) -> Options:
    options = Options(**settings, max_k_was_set="max_k" in settings)
    if not 0 < options.timeout < math.inf or options.max_k < 1:
        raise ValueError("timeout and max_k must be finite and above zero")
    if not 0 <= (seed := operator.index(options.seed)) <= LARGEST_SEED:
        raise ValueError(f"seed must be from 0 to {LARGEST_SEED}")
    for key in ("solver", "engine"):
        if getattr(options, key) not in (allowed := get_args(get_type_hints(Options)[key])):
            raise ValueError(f"{key} must be one of {', '.join(allowed)}, not {getattr(options, key)!r}")
    return replace(options, seed=seed)  # a NumPy integer cannot be stored as JSON
