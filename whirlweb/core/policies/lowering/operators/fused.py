"""The operators that onnxruntime writes, in a domain of its own, when it saves an optimised model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.lowering.operators import activations, layers, quantisation
from whirlweb.core.policies.lowering.operators.arithmetic import clip
from whirlweb.core.policies.lowering.operators.call import Call, Operator, Result, Value, rearranged

DOMAIN = "com.microsoft"
# Each activation that can be fused, with the names of its parameters in their order.
_ACTIVATIONS = {
    **dict.fromkeys(("Relu", "Sigmoid", "Softplus", "Softsign", "Tanh"), ()),
    **dict.fromkeys(("Elu", "LeakyRelu"), ("alpha",)),
    "HardSigmoid": ("alpha", "beta"),
    "Selu": ("alpha", "gamma"),
}


def _activated(call: Call, x: Value, name: str, parameters: dict[str, float | None]) -> Result:
    if name not in _ACTIVATIONS:
        raise NetworkError(f"its activation {name} is not supported.")
    if missing := [key for key in _ACTIVATIONS[name] if parameters.get(key) is None]:
        raise NetworkError(f"its activation {name} lacks its {missing[0]}, so the file is damaged.")
    attributes = [protos.make_attribute(key, parameters[key]) for key in _ACTIVATIONS[name]]
    result = activations.OPERATORS[name](replace(call, node=protos.onnx.NodeProto(attribute=attributes), operands=[x]))
    assert isinstance(result, Affine)
    return result


def _gemm(call: Call) -> Result:
    parameters = {key: call.attribute(f"activation_{key}", None) for key in ("alpha", "beta", "gamma")}
    return _activated(call, layers.gemm(call), call.attribute("activation"), parameters)


def _convolution(call: Call) -> Result:
    x = layers.convolution(call) + (0 if call.optional(3) is None else call[3])
    name, parameters = call.attribute("activation", ""), call.attribute("activation_params", [])
    if name == "Clip":
        return clip(call.circuit, x, *parameters)
    return _activated(call, x, name, dict(zip(_ACTIVATIONS.get(name, ()), parameters, strict=False))) if name else x


def _matmul(call: Call) -> Affine:
    if call.attribute("transBatchA", 0) or call.attribute("transBatchB", 0):
        raise NetworkError("its options 'transBatchA' and 'transBatchB' are not supported.")
    a, b = (
        rearranged(x, np.matrix_transpose) if call.attribute(flag, 0) and x.ndim > 1 else x
        for x, flag in zip(call.all, ("transA", "transB"), strict=True)
    )
    return layers.matmul(call.circuit, a, b) * call.attribute("alpha", 1.0)


def _quick_gelu(call: Call) -> Affine:
    alpha = call.attribute("alpha", float(np.float32(1.702)))
    return call.circuit.function("swish", call.x * alpha) / alpha


OPERATORS: dict[str, Operator] = {
    **quantisation.FUSED,
    "FusedConv": _convolution,
    "FusedGemm": _gemm,
    "FusedMatMul": _matmul,
    "QuickGelu": _quick_gelu,
}
