from django.db import models
from django.urls import reverse

from whirlweb.core.policies.description import CHECKPOINT
from whirlweb.fields import OrderedJSONField
from whirlweb.teams.models import Team, TeamOwned, User


class StoredNetwork(TeamOwned):
    """A user's file and its ONNX form. Neither ever changes."""

    team = models.ForeignKey(Team, models.CASCADE, related_name="networks", db_index=False)
    uploaded_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    filename = models.CharField(max_length=255)
    sha256 = models.CharField(max_length=64)
    size = models.PositiveBigIntegerField()
    original = models.FileField(max_length=255)
    onnx = models.FileField(max_length=255)
    onnx_sha256 = models.CharField(max_length=64, blank=True, default="")  # empty if it was stored without one
    output = models.TextField(blank=True)  # for specs that name no `output_tensor`
    description = OrderedJSONField(default=dict)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["team", "sha256"], name="a_network_is_stored_once")]
        indexes = [models.Index(fields=["team", "-created"], name="networks_by_age")]

    def get_absolute_url(self) -> str:
        return reverse("network", args=[self.pk])

    @property
    def label(self) -> str:
        """For a list to choose from, as checkpoints often share a name."""
        return f"{self.name} ({', '.join(filter(None, [self.reading, self.sha256[:8]]))})"

    @property
    def reading(self) -> str:
        """What tells apart the policies that one file can be: a checkpoint's statistics, or what was declared."""
        if declared := self.description.get("origin", {}).get("declared"):
            return ", ".join(filter(None, declared.values()))
        if not self.description.get("format", "").startswith(CHECKPOINT):
            return ""
        origin = self.description.get("origin")  # version 0.2 stored none
        is_applied = origin["statistics"] == "applied" if origin else self.description["normalises"]
        return "with statistics" if is_applied else "no statistics"


class FilePart(models.Model):
    """A piece of a file in `DatabaseStorage`."""

    name = models.CharField(max_length=255)
    position = models.PositiveIntegerField()
    content = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["name", "position"], name="parts_are_numbered")]
