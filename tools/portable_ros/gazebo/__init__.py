"""`make gazebo-env`: Gazebo from conda-forge inside .venv, with a relay in the place of ros_gz_bridge."""

import ctypes.util
import shlex
import shutil
from functools import partial
from pathlib import Path

from ..steps import SetupError, once, replace_text, run

PACKAGES = ["python=3.11", "gz-sim-python=10.1", "gz-transport-python=15", "gz-msgs-python=12"]
DRIVERS = "libegl1 libegl-mesa0 libgl1-mesa-dri"

# The ROS wheels' libraries make Gazebo abort, so its programs get an environment without them.
CLEAN = """\
#!/bin/sh
unset LD_LIBRARY_PATH PYTHONPATH PYTHONHOME
export CONDA_PREFIX={prefix}
export PATH="$CONDA_PREFIX/bin:$PATH" GEM_HOME="$CONDA_PREFIX/share/rubygems"
export OGRE_RESOURCE_PATH="$CONDA_PREFIX/lib/OGRE" OGRE2_RESOURCE_PATH="$CONDA_PREFIX/lib/OGRE-Next"
"""


def install(venv: Path) -> None:
    if not ctypes.util.find_library("EGL_mesa") and not ctypes.util.find_library("EGL_nvidia"):
        raise SetupError(f"Gazebo's lidar needs EGL: run `sudo apt install {DRIVERS}`")
    prefix = venv / "gazebo"
    once(venv, "gazebo", PACKAGES, partial(create, prefix))
    clean, python = CLEAN.format(prefix=shlex.quote(str(prefix))), venv / "lib/ros_gz_bridge/gazebo_python"
    relay = shlex.join(map(str, [venv / "bin/python", Path(__file__).with_name("relay.py"), python]))
    write_script(venv / "bin/gz", clean + 'exec "$CONDA_PREFIX/bin/gz" "$@"\n')
    write_script(python, clean + 'exec "$CONDA_PREFIX/bin/python" "$@"\n')
    write_script(python.with_name("parameter_bridge"), f'#!/bin/sh\nexec {relay} "$@"\n')
    (venv / "share/ament_index/resource_index/packages/ros_gz_bridge").touch()


def create(prefix: Path) -> None:
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda is None:
        raise SetupError("Gazebo comes from conda-forge (3 GB): install micromamba, mamba or conda first")
    shutil.rmtree(prefix, ignore_errors=True)
    run(conda, "create", "--yes", "--prefix", prefix, "--override-channels", "--channel", "conda-forge", *PACKAGES)


def write_script(file: Path, text: str) -> None:
    file.parent.mkdir(exist_ok=True)
    replace_text(file, text)
    file.chmod(0o755)
