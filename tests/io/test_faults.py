"""Nothing that a decoder raises reaches the user raw, or costs another clip."""

from contextlib import closing

import numpy as np
import pytest

from lbnet import InputError, open_frames
from lbnet.io.footage import display, video
from lbnet.io.recorder import VideoWriter


@pytest.fixture
def card(tmp_path):
    for number in (1, 2):
        with closing(VideoWriter(tmp_path / f"REC_{number}.mp4", 10)) as writer:
            for index in range(3):
                writer.write(np.full((48, 64), 40 * number + index, np.uint8), index / 10)
    return tmp_path


@pytest.mark.parametrize(("module", "name"), [(video, "choose_stream"), (display, "check_size")])
def test_any_error_of_a_decoder_is_one_line_and_the_next_clip_runs(card, monkeypatch, module, name):
    works = getattr(module, name)

    def fails_on_the_first_clip(*arguments):
        if arguments[-1].name == "REC_1.mp4":
            raise KeyError("in the decoder")
        return works(*arguments)

    monkeypatch.setattr(module, name, fails_on_the_first_clip)
    frames = []
    with pytest.raises(InputError, match=r"REC_1\.mp4.*1 of 2 clips"):
        frames.extend(open_frames(card))
    assert [frame.file for frame in frames] == ["REC_2.mp4"] * 3


@pytest.mark.parametrize("source", ["ftp://me:secret@127.0.0.1/a.mp4", "lists/https:/127.0.0.1/a.mp4?secret"])
def test_a_url_is_called_one(source):
    with pytest.raises(InputError, match=r"://127\.0\.0\.1: is a URL") as refusal:
        open_frames(source)
    assert "secret" not in str(refusal.value)
