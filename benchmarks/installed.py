"""An installed copy against the checkout: python benchmarks/installed.py"""

import subprocess
import tempfile
import venv
from pathlib import Path

from timing import heading, row, timed

ROOT = Path(__file__).resolve().parent.parent


def main(scratch: Path) -> None:
    venv.create(scratch / "venv", with_pip=True)
    python = scratch / "venv/bin/python"
    subprocess.run(
        [python, "-m", "pip", "install", "--quiet", "--constraint", ROOT / "requirements.lock", ROOT], check=True
    )

    def seconds(folder: Path, model: str) -> float:
        """`python -m` takes the package from the folder that it starts in, if there is one."""
        command = [python, "-m", "uqlife", "simulate", model]
        return min(
            timed(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))[0] for _ in range(5)
        )

    heading()
    for model in ("accel_grid_structure", "ion_optics"):
        installed, checkout = seconds(scratch, model), seconds(ROOT, model)
        result = f"{installed:.2f} s against {checkout:.2f} s"
        row(f"`uqlife simulate {model}`, installed against a checkout", result, "1.2 times", installed < 1.2 * checkout)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
