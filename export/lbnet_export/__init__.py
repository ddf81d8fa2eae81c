"""Export to the vehicle: ONNX, lower precisions, the target audit, bundles and the benchmark."""
