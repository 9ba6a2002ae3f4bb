import io
import pickle
import zipfile

import onnx
import pytest
from django.core.files.base import ContentFile
from django.urls import reverse

from networks.models import StoredNetwork
from verification.models import Batch, Run, StoredSpec


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def send(client, files):
    uploads = [ContentFile(content, name) for name, content in files.items()]
    return client.post(reverse("network-upload"), {"files": uploads}, follow=True)


@pytest.fixture
def with_external_data(two_tensors, tmp_path):
    model = onnx.load(two_tensors)
    onnx.save(model, tmp_path / "policy.onnx", save_as_external_data=True, location="policy.data", size_threshold=0)
    return {name: (tmp_path / name).read_bytes() for name in ("policy.onnx", "policy.data")}


@pytest.mark.parametrize("as_zip", [False, True])
def test_a_model_is_uploaded_with_its_external_data(signed_in, with_external_data, as_zip):
    page = send(signed_in, {"policy.zip": zipped(with_external_data)} if as_zip else with_external_data)
    assert "6 inputs, 2 outputs, 12 parameters" in page.text


def test_a_model_without_its_data_is_told_which_file_is_missing(signed_in, with_external_data):
    assert "policy.data" in send(signed_in, {"policy.onnx": with_external_data["policy.onnx"]}).text
    assert not StoredNetwork.objects.exists()


def test_a_pytorch_file_without_readable_layers_is_answered_with_one_block_of_code_that_exports_it(signed_in):
    checkpoint = zipped({"model/data.pkl": pickle.dumps({"epoch": 3}, protocol=2), "model/version": "3"})
    [code] = [text for is_code, text in send(signed_in, {"model.pt": checkpoint}).context["refusal"] if is_code]
    assert "torch.onnx.export" in code
    compile(code, "recipe", "exec")


def test_the_chosen_output_is_where_a_new_spec_starts(signed_in, upload, two_tensors):
    network = upload(two_tensors)
    assert "likeliest" in signed_in.get(network.get_absolute_url()).text
    signed_in.post(reverse("network-output", args=[network.pk]), {"output": "value"})
    page = signed_in.post(reverse("spec-create"), {"network": network.pk}, follow=True)
    assert "output_tensor: value\n" in StoredSpec.objects.get().latest.text
    assert "6 of 6 without a name" in page.text


def test_an_unreadable_import_shows_its_text_and_the_line_at_fault(signed_in, network):
    file = ContentFile(b"whirl: 1\nstates: {}\n", "mine.yaml")
    page = signed_in.post(reverse("spec-create"), {"network": network.pk, "file": file})
    assert "mine.yaml, line 2" in page.text and "states: {}\n</textarea>" in page.text
    assert not StoredSpec.objects.exists()


def test_a_spec_for_another_network_is_imported_but_cannot_be_verified(signed_in, network, cases):
    text = (cases / "observed.yaml").read_text()
    page = signed_in.post(reverse("spec-create"), {"network": network.pk, "text": text}, follow=True)
    assert "out of bounds" in page.text and "Verify all" not in page.text
    assert signed_in.post(reverse("spec-verify", args=[StoredSpec.objects.get().pk])).status_code == 400
    assert not Run.objects.exists()


def test_one_property_is_a_run_and_all_are_a_table(signed_in, make_spec, upload):
    url = reverse("spec-verify", args=[make_spec("toy.yaml", upload("toy.onnx")).pk])
    assert signed_in.post(url, {"property": "above_five"}).url == Run.objects.get().get_absolute_url()
    assert signed_in.post(url).url == Batch.objects.get().get_absolute_url()
    assert Batch.objects.get().runs.count() == 3
    assert "Time limit" in signed_in.post(url, {"run-timeout": "soon"}).text


def test_a_viewer_reads_the_properties_but_gets_no_buttons(client_of, member_of, team, make_spec, upload):
    page = client_of(member_of(team, "viewer")).get(make_spec("toy.yaml", upload("toy.onnx")).get_absolute_url())
    assert "y is above 5" in page.text and "Verify" not in page.text


def test_a_spec_whose_network_is_gone_can_be_given_another(signed_in, make_spec, network, editor_of):
    spec = make_spec("counter.yaml")
    assert "no network" in editor_of(spec).open("inputs").shown
    page = signed_in.post(reverse("spec-network", args=[spec.pk]), {"network": network.pk}, follow=True)
    assert "Verify all" in page.text
