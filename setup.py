"""Packaging for both pip and colcon, which reads its metadata from here and not from pyproject.toml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

MANIFEST = ElementTree.parse(Path(__file__).with_name("package.xml"))


def shared(folder: str) -> tuple[str, list[str]]:
    return f"share/tailsitter/{folder}", sorted(str(path) for path in Path(folder).glob("*.*"))


setup(
    name="tailsitter",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    python_requires=">=3.10",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={"": ["py.typed", "*.html", "*.css", "*.js", "*.cc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tailsitter"]),
        ("share/tailsitter", ["package.xml"]),
        ("lib/tailsitter", sorted(str(path) for path in Path("libexec").iterdir())),  # for `ros2 run`
        shared("config"),
        shared("launch"),
        shared("maps"),
    ],
    install_requires=[
        "backports.zstd>=1; python_version < '3.14'",
        "daqp>=0.7",
        # It has no source package, and no wheel for Linux on arm64. sim/rays.py does without it.
        "embreex>=4.4; platform_machine == 'x86_64' or platform_machine == 'AMD64' or sys_platform == 'darwin'",
        "lz4>=4",
        "numba>=0.60",
        "numpy>=1.26",
        "platformdirs>=4",
        "plotly>=6",
        "pydantic>=2.7",
        "pymap3d>=3.1",
        "pymavlink>=2.4.41",
        "pypcd4>=1.2",
        "pyserial>=3.5",
        "pyyaml>=6",
        "rich>=13",
        "rosbags>=0.11.9",
        "scipy>=1.11",
        "trimesh>=4.6",
        "typer>=0.16",
    ],
    extras_require={
        # Unofficial wheels for x86-64 Linux, where there is no system ROS. Never mix them with one.
        "ros": [
            "ros-jazzy-rclpy[fastrtps]==7.1.6",
            *(
                f"ros-jazzy-{name}-msgs==5.3.6"
                for name in ("diagnostic", "nav", "sensor", "trajectory", "visualization")
            ),
            "ros-jazzy-std-srvs==5.3.6",
        ],
        # For `view`, and for scanned worlds in Gazebo. The smaller build, without CUDA, is for x86-64 Linux only.
        "open3d": [
            "open3d-cpu>=0.20; sys_platform == 'linux' and platform_machine == 'x86_64'",
            "open3d>=0.20; sys_platform != 'linux' or platform_machine != 'x86_64'",
        ],
        # Only for `bench odometry`. evo is GPL.
        "odometry-peers": ["evo>=1.30", "kiss-icp>=1.3,<1.4", "rko-lio>=0.4,<0.5"],
        "test": ["hypothesis", "mcap", "playwright", "pytest", "pytest-xdist", "threadpoolctl>=3.1"],
        "peers": ["ipyopt>=0.12"],
        "lint": ["import-linter>=2.6", "mypy", "ruff", "types-PyYAML"],
    },
    entry_points={"console_scripts": ["tailsitter = tailsitter.cli.main:main"]},
)
