"""What augmentation does to pixels: at once with OpenCV, or later on whole batches on the device.

The random choices and the labels are the same code either way. `effects` defines each operation, `deferred` records
them in place of a picture, `packing` hands a batch of those records over, and `device` draws it.
"""
