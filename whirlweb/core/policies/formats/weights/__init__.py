"""Weights without a graph: state dicts and safetensors. The user declares what the file does not say."""
