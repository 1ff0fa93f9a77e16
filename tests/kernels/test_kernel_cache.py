"""The store of compiled kernels, under crowds, damage and disks that cannot be written."""

import dataclasses
import os
import runpy
import shutil
import subprocess
import sys

import pytest

from hmmtk.kernels.jit import build, cache, compiler
from hmmtk.kernels.jit.runtime import Kernel

KERNEL = """
from hmmtk.kernels.jit.runtime import kernel

@kernel
def double(number: int) -> int:
    return 2 * number
"""
PROGRAM = "import sys, cheap; print(cheap.double(21), 'compiled' if 'numba' in sys.modules else 'loaded')"


@pytest.fixture
def start(tmp_path, root):
    """start(**environment) starts a process that calls a cheap kernel."""
    (tmp_path / "cheap.py").write_text(KERNEL)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("HMMTK_", "XDG_"))}

    def start_process(**settings):
        environment = {**inherited, "PYTHONPATH": root, "OPENBLAS_NUM_THREADS": "1", **settings}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
        )

    return start_process


def printed(process):
    text = process.communicate(timeout=300)[0]
    assert process.returncode == 0
    return text.strip()


def test_of_sixteen_at_once_on_a_cold_cache_one_compiles_and_all_succeed(start, tmp_path):
    processes = [start(HMMTK_CACHE=tmp_path / "cache") for _ in range(16)]
    assert sorted(map(printed, processes)) == ["42 compiled"] + ["42 loaded"] * 15
    assert sorted(file.suffix for file in (tmp_path / "cache").iterdir()) == [".kernel", ".lock"]


def test_damaged_or_outdated_code_is_compiled_again(start, tmp_path):
    def run():
        return printed(start(HMMTK_CACHE=tmp_path / "cache"))

    assert run() == "42 compiled"
    (file,) = (tmp_path / "cache").glob("*.kernel")
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert [run(), run()] == ["42 compiled", "42 loaded"]
    (tmp_path / "cheap.py").write_text(KERNEL.replace("2 *", "3 *"))
    assert run() == "63 compiled"


def test_a_kernel_that_cannot_be_linked_still_runs_and_says_why_once(monkeypatch, capsys):
    def double(number: int) -> int:
        return 2 * number

    monkeypatch.setattr(cache, "file_name", lambda kernel: "double")
    monkeypatch.setattr(cache, "_find", lambda name: b"entry no_such_function\n")
    monkeypatch.setattr(cache, "_compiled_in_process", [])
    assert [Kernel(double)(21) for _ in range(2)] == [42, 42]
    assert capsys.readouterr().err.count("no_such_function") == 1


def test_building_compiles_what_is_missing_by_the_short_way_and_counts_it(monkeypatch, capsys, tmp_path):
    (tmp_path / "cheap.py").write_text(KERNEL.replace("@kernel", ""))
    double = runpy.run_path(str(tmp_path / "cheap.py"))["double"]
    monkeypatch.setenv("HMMTK_CACHE", str(tmp_path))
    object_code = compiler.object_code
    monkeypatch.setattr(compiler, "object_code", lambda kernel, quickly: quickly and object_code(kernel, quickly))
    assert [build.build([Kernel(double)], 2) for _ in range(2)] == [1, 0]
    assert capsys.readouterr().err.count("1 of 1 kernels compiled") == 1
    assert Kernel(double)(21) == 42


@pytest.mark.parametrize("purpose", ["stored", "callable"])
def test_a_records_fields_stay_out_of_the_names_that_llvm_must_read_back(purpose):
    wide = dataclasses.make_dataclass("Wide", [(f"field{index}", float) for index in range(150)])

    def first(record: wide) -> float:
        return record.field0

    assert max(map(len, compiler.c_function(Kernel(first), purpose).inspect_llvm().split())) < 500


def test_a_read_only_install_with_no_home(start, tmp_path, root):
    """Files stand where the folders should be, which stops even the superuser."""
    install, scratch = tmp_path / "install", tmp_path / "scratch"
    shutil.copytree(root / "hmmtk", install / "hmmtk", ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := install / "hmmtk" / "kernels" / "__pycache__").touch()
    scratch.mkdir()
    homeless = {"PYTHONPATH": install, "HOME": blocked, "TMPDIR": scratch}
    assert [printed(start(**homeless)) for _ in range(2)] == ["42 compiled", "42 loaded"]
    # Once others may write to that folder, its code is not run; with nowhere left to store any, the kernel still works.
    (private,) = scratch.iterdir()
    private.chmod(0o777)
    assert printed(start(**homeless)) == "42 compiled"
