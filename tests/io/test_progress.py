from lbnet.io import progress


def test_a_short_job_leaves_its_log_clean(capsys):
    assert list(progress.progress("abc", "Reading")) == ["a", "b", "c"]
    assert capsys.readouterr().err == ""


def test_a_long_job_says_in_its_log_how_far_it_is(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LINE_EVERY_S", 0.0)
    assert list(progress.progress("ab", "Reading")) == ["a", "b"]
    with progress.progress_bar() as show:
        show(0.25, "Drives")
    assert capsys.readouterr().err.splitlines() == ["Reading: 1 of 2", "Reading: 2 of 2", "Drives: 25%"]
