from django.db import models
from django.urls import reverse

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
        return f"{self.name} ({self.sha256[:8]})"


class FilePart(models.Model):
    """A piece of a file in `DatabaseStorage`."""

    name = models.CharField(max_length=255)
    position = models.PositiveIntegerField()
    content = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["name", "position"], name="parts_are_numbered")]
