"""From a user's file to ONNX, and from there to a circuit; also recorded observations."""
