"""Form fields that choose among a team's networks. A training stores thousands, so they list few, with a search."""

from contextlib import suppress
from functools import cached_property
from typing import Any
from uuid import UUID

from django import forms
from django.db.models import QuerySet

from networks.models import StoredNetwork

LISTED = 25


class Picker(forms.BoundField):
    """Shows the networks that are chosen, and the newest of the others. Any of the field's is accepted."""

    field: "NetworkField"

    def as_widget(self, *arguments: Any, **keywords: Any) -> Any:
        self.field.widget.choices = [(network.pk, network.label) for network in self.listed]
        return super().as_widget(*arguments, **keywords)

    @cached_property
    def listed(self) -> list[StoredNetwork]:
        values, chosen = self.value(), []
        for value in values if isinstance(values, list) else [values]:
            with suppress(ValueError):
                chosen.append(UUID(str(value)))
        return list(dict.fromkeys([*self.field.queryset.filter(pk__in=chosen), *self._newest[:LISTED]]))

    @property
    def has_more(self) -> bool:
        return len(self._newest) > LISTED

    @property
    def takes_several(self) -> bool:
        return isinstance(self.field, NetworksField)

    @cached_property
    def _newest(self) -> list[StoredNetwork]:
        return list(self.field.found[: LISTED + 1])


class NetworkField(forms.ModelChoiceField):
    """One network. The form says among which, with `offer`."""

    bound_field_class = Picker
    queryset: QuerySet[StoredNetwork]

    def __init__(self, **keywords: Any) -> None:
        super().__init__(queryset=StoredNetwork.objects.none(), **keywords)
        self.empty_label = None

    def offer(self, networks: QuerySet[StoredNetwork], found: QuerySet[StoredNetwork] | None = None) -> None:
        """`found` are those to list, after a search."""
        self.queryset = networks.order_by("-created")
        self.found = self.queryset if found is None else found.order_by("-created")


class NetworksField(NetworkField, forms.ModelMultipleChoiceField):
    """Any number of networks, as boxes to tick."""

    widget = forms.CheckboxSelectMultiple(attrs={"class": "choices"})
