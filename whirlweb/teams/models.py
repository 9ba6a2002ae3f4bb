import secrets
import uuid

from django.contrib.auth.models import AbstractUser
from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.crypto import salted_hmac

from whirlweb.common import limits


def new_token() -> str:
    return secrets.token_hex(20)  # letters and digits only, so that chat programs never cut a link short


class User(AbstractUser):
    pass


class Role(models.TextChoices):
    OWNER = "owner"
    MEMBER = "member"
    VIEWER = "viewer"


class Team(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    name = models.CharField(max_length=limits.NAME_LENGTH)
    created = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("team", args=[self.pk])


class Membership(models.Model):
    team = models.ForeignKey(Team, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=10, choices=Role)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "team"], name="one_role_in_a_team")]

    @property
    def can_edit(self) -> bool:
        return self.role != Role.VIEWER

    @property
    def password_mark(self) -> str:
        """Changes whenever the password does, and tells nothing about it."""
        return salted_hmac("password-mark", self.user.password, algorithm="sha256").hexdigest()


class Invitation(models.Model):
    """Lets one person join a team."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    team = models.ForeignKey(Team, models.CASCADE, related_name="invitations")
    role = models.CharField(max_length=10, choices=Role)
    token = models.CharField(max_length=64, unique=True, default=new_token)
    invited_by = models.ForeignKey(User, models.CASCADE, related_name="invitations")
    expires = models.DateTimeField()

    class Meta:
        ordering = ["-expires"]

    def get_absolute_url(self) -> str:
        return reverse("join", args=[self.token])


class SignInLink(models.Model):
    """Signs one user in once. Only the token's hash is kept."""

    user = models.OneToOneField(User, models.CASCADE, related_name="sign_in_link")
    digest = models.CharField(max_length=64, unique=True)
    issued_by = models.ForeignKey(User, models.CASCADE, null=True, related_name="+")  # None from the command line
    expires = models.DateTimeField()


class ApiToken(models.Model):
    """Lets a program act as one person in one team. Only its hash is kept, and it goes with the membership."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    membership = models.ForeignKey(Membership, models.CASCADE, related_name="tokens", db_index=False)
    name = models.CharField(max_length=limits.NAME_LENGTH)
    digest = models.CharField(max_length=64, unique=True)
    created = models.DateTimeField(default=timezone.now)
    last_used = models.DateTimeField(null=True)

    class Meta:
        ordering = ["created"]
        # This is also why reloading the page that showed a token makes no second one.
        constraints = [models.UniqueConstraint(fields=["membership", "name"], name="tokens_have_their_own_names")]


class SignInAttempt(models.Model):
    """A password that was tried and not, or not yet, found right."""

    username = models.CharField(max_length=150, db_index=True)
    address = models.CharField(max_length=64, db_index=True)
    created = models.DateTimeField(default=timezone.now, db_index=True)


class Submission(models.Model):
    """A form that was sent lately, with its answer, so that a repeat gets the same and does nothing."""

    digest = models.CharField(max_length=64, primary_key=True)
    created = models.DateTimeField(default=timezone.now, db_index=True)
    status = models.PositiveSmallIntegerField(null=True)  # None while it is being carried out
    holder = models.TextField(blank=True, default="")  # the process that carries it out
    location = models.TextField(blank=True)
    body = models.TextField(blank=True)


class TeamOwned(models.Model):
    """What networks, specs, runs and batches have in common. Each declares its own `team`."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    name = models.CharField(max_length=limits.NAME_LENGTH)
    created = models.DateTimeField(default=timezone.now)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name
