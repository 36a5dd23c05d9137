"""Steps that run once: each leaves a stamp of its inputs, and only when it has finished."""

import hashlib
import subprocess
import time
from collections.abc import Callable, Iterable
from pathlib import Path

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]


class SetupError(Exception):
    """A failure that the user can act on."""


def files_under(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)


def digest(inputs: Iterable[Path | str]) -> str:
    total = hashlib.sha256()
    for item in inputs:
        total.update(str(item).encode() + b"\0")
        if isinstance(item, Path):
            total.update(item.read_bytes())
    return total.hexdigest()


def stamp_of(venv: Path, name: str) -> Path:
    return venv / "stamps" / name


def once(venv: Path, name: str, inputs: Iterable[Path | str], action: Callable[[], None]) -> None:
    stamp, wanted = stamp_of(venv, name), digest(inputs)
    if stamp.exists() and stamp.read_text() == wanted:
        return
    stamp.unlink(missing_ok=True)
    print(f"env: installing {name} ...", flush=True)
    started = time.monotonic()
    action()
    stamp.parent.mkdir(exist_ok=True)
    stamp.write_text(wanted)
    print(f"env: {name} took {time.monotonic() - started:.0f} s", flush=True)


def run(*command: Path | str, env: dict[str, str] | None = None) -> None:
    """Run quietly, and show the end of the output only on failure."""
    words = [str(word) for word in command]
    done = subprocess.run(words, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
    if done.returncode:
        tail = "\n".join(done.stdout.splitlines()[-40:])
        raise SetupError(f"this failed: {' '.join(words)}\n{tail}")


def replace_text(path: Path, text: str) -> None:
    """Never write in place: an installed file may be a hard link into the installer's cache."""
    draft = path.with_name(path.name + ".new")
    draft.write_text(text)
    draft.replace(path)
