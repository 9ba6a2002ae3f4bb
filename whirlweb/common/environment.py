"""Settings from environment variables. A wrong one ends the process with a sentence, not a traceback."""

import os
import secrets
import sys
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit


def number(name: str, default: int, *, least: int = 1) -> int:
    text = os.environ.get(name, "").strip() or str(default)
    if not text.isdecimal() or int(text) < least:
        sys.exit(f"{name} must be a whole number, at least {least}, not {text!r}.")
    return int(text)


def public_address() -> str:
    """As a browser states its origin: in lower case, and without the usual port."""
    text = os.environ.get("WHIRL_URL", "").strip().rstrip("/").lower()
    parts = urlsplit(text)
    if text and (parts.scheme not in ("http", "https") or not parts.hostname or parts.path):
        sys.exit(f"WHIRL_URL must look like https://whirl.example.org, not {text!r}.")
    return text.removesuffix(":443" if parts.scheme == "https" else ":80")


def redis_address() -> str:
    text = os.environ.get("REDIS_URL", "").strip()
    if text and not text.startswith(("redis://", "rediss://", "unix://")):
        sys.exit("REDIS_URL must begin with redis://, rediss:// or unix://.")  # it may hold a password, so is not shown
    return text


def require_team_extra(name: str, package: str) -> None:
    if not find_spec(package):
        sys.exit(f'{name} needs {package}. Install whirlweb with its "team" extra: pip install ".[team]"')


def prepare_home() -> Path:
    home = Path(os.environ.get("WHIRL_HOME") or "~/.whirl").expanduser().resolve()
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        sys.exit(f"Cannot keep data in {home} ({error.strerror}). Choose another folder with WHIRL_HOME.")
    return home


def secret_key(home: Path) -> str:
    path = home / "secret-key"
    if not path.exists():
        # Linking a complete file into place lets two processes start at once and still agree.
        with tempfile.NamedTemporaryFile("w", dir=home) as draft, suppress(FileExistsError):
            draft.write(secrets.token_urlsafe(48))
            draft.flush()
            os.link(draft.name, path)
    return path.read_text().strip()
