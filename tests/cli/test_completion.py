import os
import subprocess


def bash(script, *folders):
    environment = {**os.environ, "PATH": os.pathsep.join([*map(str, folders), os.environ["PATH"]])}
    command = ["bash", "-c", f'eval "$(hmmtk --completion bash)"\n{script}']
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout


def test_bash_completes_tools_options_and_choices(root):
    press_tab = """
    tab() {
      COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMPREPLY=()
      "$(complete -p "$1" | sed 's/.*-F //; s/ .*//')" "$1"
      echo "${COMPREPLY[@]}"
    }
    tab hmmtk est-m; tab hmmtk score --ignore; tab score --ce; tab show-info --dot t
    """
    assert bash(press_tab, root / "bin").splitlines() == ["est-ml est-mmi", "--ignore-case", "--cer", "topology tree"]


def test_another_program_with_a_tools_name_is_left_alone(root, tmp_path):
    (tmp_path / "align").touch(mode=0o755)
    completed = bash("complete -p", tmp_path, root / "bin").split()
    assert "decode" in completed and "align" not in completed
