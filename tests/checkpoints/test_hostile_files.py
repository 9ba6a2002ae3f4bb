import base64
import contextlib
import json
import os
import pickle
import random

import pytest

from tests.checkpoints.files import SAVED, members_of, serialized, unzipped, with_settings, with_weights_pickle, zipped
from whirlweb import NetworkError
from whirlweb.core.policies.formats.pytorch import pickles
from whirlweb.core.policies.formats.reading import read_model
from whirlweb.core.policies.formats.source import from_member
from whirlweb.core.policies.uploads import read_upload

SEEDS = range(int(os.environ.get("WHIRL_SEEDS", "3")))
LAST_SEEN = ("_last_obs", "_last_original_obs")


class MakesAFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_a_pickle_that_names_another_callable_runs_nothing(tmp_path):
    trap = pickle.dumps(MakesAFolder(sprung := tmp_path / "sprung"))
    keys = ("policy_class", "policy_kwargs", "observation_space", "action_space", "_last_obs")
    uploads = [[("model.zip", with_settings("sac", **{key: serialized(trap)}))] for key in keys]
    uploads += [
        [("model.zip", with_settings("sac", policy_kwargs=serialized({"activation_fn": MakesAFolder(sprung)})))],
        [("model.zip", with_weights_pickle("sac", lambda _: trap))],
        [("model.zip", zipped(members_of("sac") | {"policy.pth": trap}))],
        [("model.zip", zipped(members_of("sac"))), ("a.pkl", pickle.dumps(["VecNormalize", MakesAFolder(sprung)]))],
    ]
    for files in uploads:
        with pytest.raises(NetworkError):
            read_upload(files)
    with pytest.raises(NetworkError, match=r"policy.pth would call \w+.mkdir.* Nothing in it was run"):
        read_upload(uploads[-2])
    read_upload([("model.zip", with_settings("a2c", lr_schedule=serialized(trap)))])  # which is never decoded
    assert not sprung.exists()
    pickle.loads(trap)
    assert sprung.exists()


@pytest.mark.parametrize(
    "content",
    [
        b"\x80\x04})" + b"\x85" * 150_000 + b"Ns.",  # a key so deeply nested that hashing it overflows the stack
        b"\x80\x04\x8e" + (2**60).to_bytes(8, "little"),  # more bytes than there are
        b"\x80\x04" + b"N" * 300_000 + b".",
        b"\x80\x04cnumpy\ndtype\n}b.",  # sets attributes of a class
    ],
    ids=["nested", "long", "many", "attributes"],
)
def test_a_pickle_that_would_harm_pythons_own_reader_is_refused(content):
    with pytest.raises(NetworkError):
        pickles.load(content, "test")


def mutated(content, generator):
    content = bytearray(content)
    for _ in range(generator.choice([1, 1, 2, 8])):
        place = generator.randrange(len(content))
        nearby = bytes([(content[place] + generator.choice([-1, 1])) % 256])
        content[place : place + generator.choice([1, 1, 1, 0, 9])] = generator.choice([nearby, generator.randbytes(1)])
    return bytes(content)


def mutated_upload(generator):
    plain = ["ppo_normalised", "sac_normalised", "ppo_grids", "ppo_multi_discrete", "qrdqn", "tqc"]
    name = generator.choice([*plain, "dqn_dict", "a2c_dict_stacked", "recurrent_deep", "maskable_dict"])
    members, files = members_of(name), {path.name: path.read_bytes() for path in SAVED.glob(f"{name}.pkl")}
    settings, answer = json.loads(members["data"]), {"no-statistics": b""}
    key = generator.choice(["policy_class", "policy_kwargs", "observation_space", "action_space", *LAST_SEEN])
    match generator.randrange(7):
        case 0:
            return files | {"model.zip": mutated(zipped(members), generator)}
        case 1:
            inner = unzipped(members["policy.pth"])
            part = generator.choice([*inner, *[part for part in inner if part.endswith(".pkl")] * 60])
            members["policy.pth"] = zipped(inner | {part: mutated(inner[part], generator)})
        case 2:
            members, files = members_of("ppo_discrete"), {}
            members["policy.pth"] = mutated((SAVED / "ppo_discrete.old.pth").read_bytes(), generator)
        case 3 if files:
            files = {file: mutated(content, generator) for file, content in files.items()}
        case 4 | 5 if ":serialized:" in (settings[key] or {}):
            settings[key] = serialized(mutated(base64.b64decode(settings[key][":serialized:"]), generator))
            members["data"] = json.dumps(settings)
        case _:
            odd = generator.choice([None, -1, 1e300, 10**30, "x", [], [[1]], {}, {":serialized:": 3}, True])
            option = generator.choice(["clip_mean", "n_quantiles", "squash_output", "activation_fn", "use_sde"])
            members["data"] = json.dumps(settings | generator.choice([{key: odd}, {"policy_kwargs": {option: odd}}]))
    return (files or answer) | {"model.zip": zipped(members)}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mutated_checkpoint_is_read_or_refused_with_a_message(seed):
    generator, read = random.Random(seed), 0
    for attempt in range(150):
        files = mutated_upload(generator)
        with contextlib.suppress(NetworkError):
            read_model(from_member({"upload": zipped(files)}, "upload"))
            if attempt % 5 == 0:
                read_upload(list(files.items()))
            read += 1
    assert 0 < read < 100
