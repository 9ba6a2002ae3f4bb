"""Safe on one machine as it stands; the environment switches it to a team's set-up. See docs/deployment.md."""

import json
import os
from typing import Any
from urllib.parse import urlsplit

import dj_database_url
from django.http.request import split_domain_port

from whirlweb import assets
from whirlweb.common import environment, limits

WHIRL_HOME = environment.prepare_home()
WHIRL_URL = environment.public_address()  # the one that people type, behind a proxy
WHIRL_SLOTS = environment.number("WHIRL_SLOTS", max(2, (os.cpu_count() or 1) // 2))  # runs at once
WHIRL_NICENESS = environment.number("WHIRL_NICENESS", 15, least=0)  # of runs, so that pages come first
WHIRL_LEASE_SECONDS = environment.number("WHIRL_LEASE_SECONDS", 20, least=2)
if REDIS_URL := environment.redis_address():
    environment.require_team_extra("REDIS_URL", "celery")

DEBUG = False
SECRET_KEY = os.environ.get("WHIRL_SECRET_KEY") or environment.secret_key(WHIRL_HOME)
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]

if WHIRL_URL:
    ALLOWED_HOSTS.append(split_domain_port(urlsplit(WHIRL_URL).netloc)[0])
    CSRF_TRUSTED_ORIGINS = [WHIRL_URL]

if WHIRL_URL.startswith("https:"):
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = [r"^health$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django_htmx",
    "whirlweb",
    "whirlweb.teams",
    "whirlweb.sharing",
    "whirlweb.library",
    "networks",
    "verification",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "whirlweb.middleware.content_security_policy",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "whirlweb.rest.middleware.token_gate",
    "whirlweb.middleware.SignInMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "whirlweb.middleware.RefusalMiddleware",
    "whirlweb.teams.repeats.RepeatMiddleware",
]

ROOT_URLCONF = "whirlweb.urls"

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [assets.TEMPLATES],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["whirlweb.templatetags.pages"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "whirlweb.teams.access.team_context",
                "whirlweb.common.addresses.address_context",
            ],
        },
    }
]

_database: dict[str, Any] = {"ENGINE": "django.db.backends.sqlite3", "NAME": WHIRL_HOME / "whirl.sqlite3"}
if os.environ.get("DATABASE_URL"):
    _database = dict(dj_database_url.config(conn_health_checks=True))
_sqlite = _database["ENGINE"].endswith("sqlite3")
if _sqlite:
    # A transaction that takes the write lock at its start waits its turn; one that upgrades later fails at once.
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL",
    }
else:
    environment.require_team_extra("DATABASE_URL", "psycopg")
    # The pool's pauses between tries keep doubling. Giving up soon lets the next page start afresh.
    _pool = {"min_size": 1, "max_size": 10 + WHIRL_SLOTS, "timeout": 30, "reconnect_timeout": 5}
    _database.setdefault("OPTIONS", {})["pool"] = _pool
DATABASES = {"default": _database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

CHANNEL_LAYERS = {
    "default": {"BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer", "CONFIG": {"hosts": [REDIS_URL]}}
    if REDIS_URL
    else {"BACKEND": "channels.layers.InMemoryChannelLayer"}
}

MEDIA_ROOT = WHIRL_HOME / "files"
_storage = "django.core.files.storage.FileSystemStorage" if _sqlite else "networks.storage.DatabaseStorage"
STORAGES = {
    "default": json.loads(os.environ.get("WHIRL_STORAGE") or "null") or {"BACKEND": _storage},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
STATIC_URL = "/static/"
STATICFILES_DIRS = [assets.STATIC]
WHITENOISE_USE_FINDERS = True  # served from the installed packages, with no collectstatic step
WHITENOISE_MAX_AGE = 0  # file names carry no hash, so browsers must revalidate after an upgrade

FILE_UPLOAD_HANDLERS = [
    "django.core.files.uploadhandler.MemoryFileUploadHandler",
    "whirlweb.common.requests.NamelessUploadHandler",
]
DATA_UPLOAD_MAX_MEMORY_SIZE = limits.FORM_BYTES
DATA_UPLOAD_MAX_NUMBER_FILES = limits.UPLOAD_FILES
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000  # the editor posts a field for each part of a spec

AUTH_USER_MODEL = "teams.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "sign-in"
LOGIN_REDIRECT_URL = "home"
# Cookies ignore the port, so the default names would clash with any other Django site on localhost.
SESSION_COOKIE_NAME = "whirl_session"
SESSION_COOKIE_AGE = 30 * 24 * 3600

TIME_ZONE = "UTC"
USE_I18N = False

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    # Refused requests are not faults, and their paths may hold invitation and sign-in tokens.
    "loggers": {"django": {"level": "ERROR"}},
}
