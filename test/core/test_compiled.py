import subprocess
import sys

CALLEE = "from car_nav.core.compiled import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = (
    "from car_nav.core.compiled import kernel\nfrom callee import inner\n@kernel\ndef outer():\n    return inner()\n"
)


def test_a_cached_kernel_follows_a_change_in_another_file(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    answers = []
    for value in (1, 22):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-c", "import caller; print(caller.outer())"]
        answers.append(int(subprocess.check_output(command, cwd=tmp_path)))
    assert answers == [1, 22]
