"""Export of lbnet networks to ONNX."""
