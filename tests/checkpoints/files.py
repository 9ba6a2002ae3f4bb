"""The saved checkpoints, and altered copies of them."""

import base64
import io
import json
import pickle
import zipfile
from pathlib import Path

SAVED = Path(__file__).parent / "saved"
PREDICTIONS = json.loads((SAVED / "predictions.json").read_text())


def statistics_of(name):
    """The checkpoints were trained on noise, so the off-policy ones do not show that they have none."""
    return path if (path := SAVED / f"{name}.pkl").exists() else "none"


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def members_of(name):
    return unzipped((SAVED / f"{name}.zip").read_bytes())


def with_settings(name, **settings):
    members = members_of(name)
    return zipped(members | {"data": json.dumps(json.loads(members["data"]) | settings)})


def with_weights_pickle(name, change):
    members = members_of(name)
    inner = unzipped(members["policy.pth"])
    inner = {key: change(content) if key.endswith("data.pkl") else content for key, content in inner.items()}
    return zipped(members | {"policy.pth": zipped(inner)})


def serialized(value):
    return {":serialized:": base64.b64encode(value if isinstance(value, bytes) else pickle.dumps(value)).decode()}
