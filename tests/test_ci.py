import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize("code", ["def test_it(): pytest.skip('no board')", "pytest.importorskip('no_board')"])
def test_a_skip_fails_in_ci_and_only_there(tmp_path, code):
    (tmp_path / "test_skipping.py").write_text(f"import pytest\n{code}\n")
    (tmp_path / "test_passing.py").write_text("def test_it(): pass\n")
    command = [sys.executable, "-m", "pytest", "-p", "tests.conftest"]
    elsewhere, in_ci = (
        subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
            capture_output=True,
            text=True,
        )
        for ci in ("", "true")
    )
    assert elsewhere.returncode == 0
    assert in_ci.returncode != 0
    assert "a skip is a failure in CI" in in_ci.stdout
