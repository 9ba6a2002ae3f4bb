import uuid

from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone

from verification.models import Batch, Run, Series
from whirlweb.teams.models import User, new_token

Shareable = Run | Batch | Series


class ShareLinkQuerySet(models.QuerySet["ShareLink"]):
    def live(self) -> "ShareLinkQuerySet":
        return self.filter(Q(expires=None) | Q(expires__gt=timezone.now()))


class ShareLink(models.Model):
    """Opens one run, or one batch or series with its runs, to whoever holds it. Revoking deletes it."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    token = models.CharField(max_length=64, unique=True, default=new_token)
    run = models.ForeignKey(Run, models.CASCADE, null=True, related_name="links")
    batch = models.ForeignKey(Batch, models.CASCADE, null=True, related_name="links")
    series = models.ForeignKey(Series, models.CASCADE, null=True, related_name="links")
    include_network = models.BooleanField(default=False)
    created_by = models.ForeignKey(User, models.CASCADE, related_name="share_links")
    created = models.DateTimeField(default=timezone.now)
    expires = models.DateTimeField(null=True)

    objects = ShareLinkQuerySet.as_manager()

    class Meta:
        ordering = ["-created"]
        constraints = [
            models.CheckConstraint(
                condition=Q(run__isnull=False, batch__isnull=True, series__isnull=True)
                | Q(run__isnull=True, batch__isnull=False, series__isnull=True)
                | Q(run__isnull=True, batch__isnull=True, series__isnull=False),
                name="a_link_opens_one_thing",
            )
        ]

    def get_absolute_url(self) -> str:
        route = "run" if self.run_id else "batch" if self.batch_id else "series"
        return f"{reverse(route, args=[self.run_id or self.batch_id or self.series_id])}?share={self.token}"


class Comment(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    run = models.ForeignKey(Run, models.CASCADE, related_name="comments")
    author = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    step = models.PositiveIntegerField(null=True)  # a state of the trace, counted from 0
    point = models.PositiveIntegerField(null=True)  # in a sweep, the position of the value whose trace that is
    region = models.PositiveIntegerField(null=True)  # in a map, the position of the region whose trace that is
    created = models.DateTimeField(default=timezone.now)
    text = models.TextField()

    class Meta:
        ordering = ["created"]
