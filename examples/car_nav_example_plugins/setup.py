"""Installs under colcon and under pip alike. The entry points are all that car_nav needs to find the plugins."""

from setuptools import setup

PACKAGE = "car_nav_example_plugins"

setup(
    name=PACKAGE,
    version="0.1.0",
    description="A critic and a planner for car_nav, as a start for your own",
    license="Apache-2.0",
    packages=[PACKAGE],
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
    ],
    entry_points={
        "car_nav.critics": [f"pass_on_the_left = {PACKAGE}.critic:PassOnTheLeft"],
        "car_nav.planners": [f"one_curve = {PACKAGE}.planner:OneCurve"],
    },
)
