import os
import time

from scripts import bootstrap


def test_compiled_code_at_any_depth_is_dropped_once_any_source_is_newer(write, tmp_path, monkeypatch):
    monkeypatch.setattr(bootstrap, "ROOT", tmp_path)
    source = write("rbdo/design/monopile/called.py", "")
    stale = write("rbdo/structure/floating/deeper/__pycache__/caller.nbi", "")
    fresh = write("rbdo/loads/__pycache__/caller.nbi", "")
    for path, age in ((stale, 30), (source, 20), (fresh, 10)):
        os.utime(path, (time.time() - age,) * 2)
    bootstrap._drop_stale_compiled_code()
    assert (stale.exists(), fresh.exists()) == (False, True)
