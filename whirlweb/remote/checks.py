"""One spec and its networks on a server: sent once, and then checked any number of times."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from whirlweb.core.engine.options import Options
from whirlweb.core.policies.declaration import UNDECLARED
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.results.result import Result
from whirlweb.core.spec.document import Spec
from whirlweb.core.system.loading import declaration_in, network_for
from whirlweb.core.system.other_files import OtherFiles
from whirlweb.core.system.readings import with_units
from whirlweb.core.text import listing, printable
from whirlweb.remote.connection import Connection
from whirlweb.remote.errors import ServerError
from whirlweb.remote.runs import RemoteRun
from whirlweb.remote.uploads import send_network, send_spec


@dataclass
class RemoteChecks:
    """`normalise`, `statistics` and `others` say how `network` was read here. The server must read it alike."""

    connection: Connection
    spec: Spec
    network: Network
    normalise: bool
    statistics: str | None
    others: OtherFiles
    filing: Mapping[str, Any] | None
    _subject: dict[str, Any] | None = None

    def prepare(
        self, name: str, parameters: Mapping[str, Any], options: Options, cancelled: Callable[[], bool]
    ) -> RemoteRun:
        self.connection.is_hopeless = cancelled
        self._subject = self._subject or self._send()
        values = {key: self.spec.override(key, value).tolist() for key, value in parameters.items()}
        request = {"property": name, "parameters": values, "series": self.filing}
        return RemoteRun(self.connection, self._subject | request, options, self._with_units)

    def _with_units(self, result: Result) -> Result:
        """The server is sent a VNN-LIB query as a spec, and so cannot say in which units the query was read."""
        return with_units(result, self.spec, self.network)

    def _send(self) -> dict[str, Any]:
        if inputs := self.spec.overridden_inputs:
            raise ServerError(f"A server would keep the network's default for {listing(inputs)}. Verify this one here.")
        name = f"{self.filing['name']} at step {self.filing['step']:,}" if self.filing else ""
        network = send_network(self.connection, self.network, name=name)["id"]
        others = {key: self._send_other(key) for key in self.network.others}
        networks = {"network": network} | ({"networks": others} if others else {})
        own_weights = self.network.origin.is_declared_as(declaration_in(self.spec.document.weights, ""))
        spec = send_spec(self.connection, self.spec, networks, normalise=self.normalise, own_weights=own_weights)
        # The output is always named, as someone may have chosen another default for this file on the server.
        return {"spec": spec["id"], "revision": spec["revision"], "output": self.network.output, **networks}

    def _send_other(self, name: str) -> str:
        other = self.network.others[name]
        stored = send_network(self.connection, other)
        if stored["output"] != other.output and self._output_given(name, stored["output"]) != other.output:
            raise ServerError(
                f"On the server, the network {name} gives {printable(stored['output'])}, and here {other.output}. "
                f"Say which one is meant, with output_tensor under networks.{name} in the spec."
            )
        return str(stored["id"])

    def _output_given(self, name: str, default: str) -> str:
        """The output that another network has for the spec, where someone has chosen this default for its file."""
        reading = network_for(
            self.spec,
            next(iter(self.network.files)),
            output=self.network.output,
            statistics=self.statistics,
            normalise=self.normalise,
            weights=self.network.origin.declared or UNDECLARED,
            others={name: self.others[name]._replace(output=default)},
        )
        return reading.others[name].output
