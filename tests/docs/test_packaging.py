import subprocess
import sys
import zipfile

from tests.support.data import ROOT


def test_a_wheel_holds_every_file_of_the_package_and_runs_from_another_folder(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    source = ROOT / "services"
    files = [path.relative_to(source) for path in source.glob("gridclear/**/*.*") if "__pycache__" not in path.parts]
    assert [path for path in files if not (tmp_path / path).exists()] == []
    code = "import gridclear; print(gridclear.__file__, gridclear.load_case('pjm5').name)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert loaded.stdout.split() == [str(tmp_path / "gridclear/__init__.py"), "pjm5"]
