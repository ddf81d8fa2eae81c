"""Wraps the road network's fixed-shape graph in its own cropping and decoding, for programs that have no lbnet.

Each step repeats one of `lbnet.perception.road` in ONNX operators, with that module's constants. Every export is
compared with the Python that it repeats.
"""
