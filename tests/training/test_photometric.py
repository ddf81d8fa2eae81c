import torch

from lbnet_training.examples.photometric import photometric


def edge_widths_px(**settings):
    """How many pixels each picture's step takes to rise, whatever its new contrast."""
    torch.manual_seed(0)
    steps = torch.full((200, 3, 64, 48), 0.3)
    steps[..., 24:] = 0.5
    profiles = photometric(steps, **settings).mean(dim=(1, 2))
    return (profiles[:, -1] - profiles[:, 0]) / profiles.diff().amax(dim=1)


def test_some_pictures_are_as_soft_as_asked_and_most_stay_sharp():
    usual, soft = edge_widths_px(), edge_widths_px(softest_px=3.0)
    assert usual.max() < 4 and soft.max() > 6
    assert soft.median() < 1.2
