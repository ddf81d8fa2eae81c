"""Differentiable classic stages. Images are (B, C, H, W) floats in [0, 1] on any device."""
