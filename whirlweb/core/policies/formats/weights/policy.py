"""What the rest of a file says about one chain: which tensors belong to it, and whether it is the whole policy."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.pytorch.saved import Saved
from whirlweb.core.policies.formats.weights.chains import Chain, Layer, is_under, module_of
from whirlweb.core.policies.formats.weights.normalisers import Normaliser, is_anothers, normaliser_for
from whirlweb.core.text import listing, quote

NOT_NORMALISED = "If the observations go in as they are, say so: --statistics none."
# Buffers that take a squashed action to the environment's range, in CleanRL and in rsl_rl.
_RESCALINGS = (("action_scale", "action_bias"), ("distribution.range_scale", "distribution.range_offset"))
_EXPLORATION = re.compile(r"(?i)(^|\.)((actor|action)_)?(log_?std|std|sigma|action_var)(_param(eter)?)?$")


@dataclass(frozen=True, eq=False)
class Policy:
    """A chain among all that its file holds."""

    chain: Chain
    saved: Saved
    layers: list[Layer]  # all of the file's
    normalisers: list[Normaliser]  # likewise, and any that was given with it
    declines_statistics: bool

    @cached_property
    def normaliser(self) -> Normaliser | None:
        """The normaliser in front of it. Raises NetworkError if the file may hold one that we cannot apply."""
        if self.declines_statistics:
            return None
        try:
            found = normaliser_for(self.chain, self.normalisers)
        except NetworkError as error:
            raise NetworkError(f"{error} {NOT_NORMALISED}") from None
        arrays, inputs = self.saved.arrays, self.chain.sizes[0]
        suspects = [name for name in self._unexplained if arrays[name].shape in ((inputs,), (1, inputs))]
        if suspects and not found:
            raise NetworkError(
                f"it has {listing(suspects, 4)}, with a number for each input, as a normaliser has. We do not know "
                f"its formula, so export the policy with it to ONNX. {NOT_NORMALISED}"
            )
        return found

    @cached_property
    def rescaling(self) -> tuple[str, ...]:
        """The names of its action's scale and offset, in the nearest module around the last layer that has them."""
        parts = self.chain.layers[-1].name.split(".")
        for depth in reversed(range(len(parts))):
            for pair in _RESCALINGS:
                names = tuple(".".join([*parts[:depth], key]) for key in pair)
                arrays = [self.saved.arrays.get(name) for name in names]
                if all(array is not None and array.size in (1, self.chain.sizes[-1]) for array in arrays):
                    return names
        return ()

    @property
    def module_after(self) -> str:
        """The module without weights that follows the last layer in its Sequential, if the file lists one."""
        last = self.chain.layers[-1]
        name = "" if last.place is None else f"{module_of(last.name)}.{last.place + 1}".lstrip(".")
        has_weights = any(is_under(tensor, name) for tensor in self.saved.arrays)
        return name if name in self.saved.modules and not has_weights else ""

    @property
    def left_out(self) -> list[str]:
        """The tensors that the action may depend on for all that their names say, and that the chain does not use."""
        return [name for name in self._unexplained if name in self.saved.tensors and self.saved.arrays[name].ndim]

    @cached_property
    def obstacle(self) -> str:
        """What shows that the policy is more than these layers with one activation between them, if anything does."""
        return self._misfit() or self._stray_tensors() or self._missing_activation()

    def _misfit(self) -> str:
        for one, other in pairwise(self.chain.layers):
            if one.outputs != other.inputs:
                return f"{quote(one.name)} gives {one.outputs} values, but {quote(other.name)} takes {other.inputs}."
        return ""

    def _stray_tensors(self) -> str:
        chain = self.chain
        stray = [name for name in self._unused if any(is_under(name, prefix) for prefix in chain.prefixes)]
        if len(chain.prefixes) > 1:  # layers that are named one by one may have others between them, such as ln1
            modules, widths = {module_of(prefix) for prefix in chain.prefixes}, set(chain.sizes[1:-1])
            beside = [name for name in self.left_out if any(is_under(name, module) for module in modules)]
            stray += [name for name in beside if widths.intersection(self.saved.arrays[name].shape)]
        if not stray:
            return ""
        cause = f"the dense layers of {chain} do not use {listing(dict.fromkeys(stray), 6)}."
        if all(map(_EXPLORATION.search, stray)):
            cause += f" If that only explores, name the layers alone: {','.join(each.name for each in chain.layers)}."
        return cause

    def _missing_activation(self) -> str:
        """In a Sequential, each activation takes a number of its own."""
        gaps = {
            other.place - one.place: other.name
            for one, other in pairwise(self.chain.layers)
            if one.place is not None and other.place is not None and module_of(one.name) == module_of(other.name)
        }
        if 1 in gaps and len(gaps) > 1:
            return f"no activation stands before {quote(gaps[1])}, though one does between its other layers."
        return ""

    @cached_property
    def _unused(self) -> list[str]:
        """The arrays that are neither the chain's nor a normaliser's."""
        used = {*self.rescaling, *(name for layer in self.chain.layers for name in layer.tensors)}
        normalisers = {each.name for each in self.normalisers}
        return [name for name in self.saved.arrays if name not in used and module_of(name) not in normalisers]

    @cached_property
    def _unexplained(self) -> list[str]:
        """The unused arrays that are no other dense layer's, nor named as the critic's or as exploration's."""
        dense = {name for layer in self.layers for name in layer.tensors}
        others = [name for name in self._unused if name not in dense]
        return [name for name in others if not (_EXPLORATION.search(name) or is_anothers(name, self.chain))]
