"""Turns an ONNX graph into a circuit, and checks the circuit against onnxruntime."""
