import re
from pathlib import Path

from robust_estimation.config import load_file


def examples(page, language):
    text = (Path(__file__).resolve().parents[2] / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


def test_the_examples_in_the_manual_print_what_they_say(capsys):
    for example in examples("python-api.md", "python"):
        exec(example, {})
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", example)


def test_the_configurations_in_the_manual_are_accepted(tmp_path):
    chosen = []
    for text in examples("papers.md", "yaml"):
        (tmp_path / "example.yaml").write_text(text, encoding="utf-8")
        settings = load_file(tmp_path / "example.yaml").settings
        chosen += [settings.method, settings.smoother]
    assert {"sequential", "desynchronized", "robust", "continuous"} <= set(chosen)
