"""Where the shipped config lies: in the package once installed, and beside `src` in a clone."""

from pathlib import Path


def builtin_conf() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"
