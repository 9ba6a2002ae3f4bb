"""A user's file to ONNX, one module per format."""
