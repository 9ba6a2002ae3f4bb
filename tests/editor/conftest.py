from html.parser import HTMLParser

import numpy as np
import onnx
import pytest
from django.urls import reverse
from onnx import helper, numpy_helper

from verification.editor.parts.analysis import Analysis
from verification.editor.text.yaml_style import load
from verification.editor.workspace import Workspace
from whirlweb.core.spec.model import NetworkShape


class Form(HTMLParser):
    """What a browser would send, and the text that it would show."""

    def __init__(self, html):
        super().__init__()
        self.fields, self.buttons, self.texts, self.url = {}, set(), [], None
        self.options = {}
        self._open = None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        name, kind = attributes.get("name"), attributes.get("type")
        if attributes.get("id") == "editor":
            self.url = attributes["data-url"]
        elif tag == "button" and name == "action":
            self.buttons.add(attributes["value"])
        elif tag == "input" and name and kind != "file" and (kind != "checkbox" or "checked" in attributes):
            self.fields[name] = attributes.get("value", "on" if kind == "checkbox" else "")
        elif tag in ("select", "textarea"):
            self._open = (tag, name)
        elif tag == "option":
            self.options.setdefault(self._open[1], []).append(attributes["value"])
            if self._open[1] not in self.fields or "selected" in attributes:
                self.fields[self._open[1]] = attributes["value"]

    def handle_data(self, data):
        if self._open and self._open[0] == "textarea":
            self.fields[self._open[1]] = data.removeprefix("\n").replace("\n", "\r\n")
        self.texts.append(data)

    def handle_endtag(self, tag):
        if tag in ("select", "textarea"):
            self._open = None


class Editor:
    """One window on the editor, without a browser."""

    def __init__(self, client, spec, user):
        self.client, self.spec, self.user = client, spec, user

    def open(self, tab, property_name=None):
        query = {} if property_name is None else {"property": property_name}
        return self._show(self.client.get(reverse("spec-edit", args=[self.spec.pk, tab]), query))

    def change(self, values):
        assert values.keys() <= self.form.fields.keys(), sorted(self.form.fields)
        return self.post(values)

    def press(self, action, values=None):
        assert action in self.form.buttons or ":" in action, sorted(self.form.buttons)
        return self.post({"action": action, **(values or {})})

    def post(self, values):
        return self._show(self.client.post(self.form.url, self.form.fields | values))

    def _show(self, response):
        self.response = response
        if response.status_code != 201:
            assert response.status_code == 200
            self.form = Form(response.content.decode())
        return self

    @property
    def shown(self):
        return " ".join("".join(self.form.texts).split())

    @property
    def text(self):
        self.spec.refresh_from_db()
        return Workspace(self.spec, self.user).text

    @property
    def tree(self):
        return load(self.text)


@pytest.fixture
def editor_of(client_of, owner):
    return lambda spec, user=owner: Editor(client_of(user), spec, user)


@pytest.fixture
def edit(editor_of, make_spec, upload):
    """Opens a text, or a file of tests/cases, on the network x0 + 2 x1 + 4 x2, x0, x0."""

    def open_on(source, tab, property_name=None, network="weights.onnx"):
        return editor_of(make_spec(source, upload(network))).open(tab, property_name)

    return open_on


@pytest.fixture(scope="session")
def analysed():
    """The analysis of a text for a network of which only the shape is known."""

    def shape(inputs, outputs):
        return NetworkShape(inputs if isinstance(inputs, dict) else {"input": inputs}, "output", {"output": (outputs,)})

    def analyse(text, inputs=(3,), outputs=3, others=None):
        beside = {name: shape(*sizes) for name, sizes in (others or {}).items()}
        return Analysis(text, lambda *_: shape(inputs, outputs), lambda _: beside)

    return analyse


@pytest.fixture(scope="session")
def two_tensors(tmp_path_factory):
    """A network from `position` (2) and `goal` (4) to `action` (2) and `value` (1)."""

    def port(name, size):
        return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, size])

    nodes = [
        helper.make_node("Concat", ["position", "goal"], ["joined"], axis=1),
        helper.make_node("MatMul", ["joined", "actor"], ["action"]),
        helper.make_node("MatMul", ["joined", "critic"], ["value"]),
    ]
    weights = [
        numpy_helper.from_array(np.ones((6, size), "float32"), name) for name, size in (("actor", 2), ("critic", 1))
    ]
    graph = helper.make_graph(
        nodes, "policy", [port("position", 2), port("goal", 4)], [port("action", 2), port("value", 1)], weights
    )
    path = tmp_path_factory.mktemp("networks") / "two_tensors.onnx"
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)
    return path
