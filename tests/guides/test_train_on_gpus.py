import sys

import torch

from lbnet_training import gpu_check


def test_the_check_goes_through_every_step_on_the_cpu(follow):
    printed = follow("train-on-gpus.md", {"--steps 4 --batch-size 2": "--steps 2 --batch-size 1"})
    assert "no GPU is checked" in printed and "Resumed from step 1 to 2" in printed
    assert printed.count("crops a second") == 2 and "Provider: CPUExecutionProvider" in printed


def test_without_a_gpu_the_check_says_so(monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(sys, "argv", ["gpu_check"])
    assert gpu_check.main() == 2 and capsys.readouterr().err.startswith("No GPU")
