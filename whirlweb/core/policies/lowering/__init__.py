"""From ONNX to a circuit, held against onnxruntime."""
