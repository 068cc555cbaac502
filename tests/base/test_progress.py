from hvsfst.base.progress import Progress


def test_a_long_stage_tells_a_log_the_time_left(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr("hvsfst.base.progress.time.perf_counter", lambda: clock[0])
    for _ in Progress(True).over(range(10), "tuning"):
        clock[0] += 3.0
    lines = ["tuning: 50%, about 15 s left", "tuning: 90%, about 3 s left", "tuning: 30.0 s"]
    assert capsys.readouterr().err.splitlines() == lines
