"""Law 6: what the default method assumes stands in one short table."""

import ast
import re
from dataclasses import fields
from pathlib import Path

from robust_estimation import priors

TABLE = Path(priors.__file__)
PACKAGE = TABLE.parent
# What decides who is believed. The papers' methods have the papers' numbers.
POLICY = [
    path
    for folder in ("engine", "faults", "methods", "integrity", "fusion")
    for path in sorted((PACKAGE / folder).glob("*.py"))
    if path.stem not in ("sequential", "desynchronized")
]
# Halves, doubles, squares and axes; and nanoseconds.
ARITHMETIC = {0, 0.5, 1, 2, 3, 1e-9, 1e9}


def unnamed_numbers(source):
    """The line and value of each number in a function, but arithmetic, powers and indices."""
    found, lines = set(), source.splitlines()

    def visit(node, in_function):
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            written = lines[node.lineno - 1].encode()[node.col_offset : node.end_col_offset]
            if in_function and node.value not in ARITHMETIC and not written.startswith(b"0b"):
                found.add((node.lineno, node.value))
        for field, children in ast.iter_fields(node):
            for child in children if isinstance(children, list) else [children]:
                power = field == "right" and isinstance(node.op, ast.Pow)
                if isinstance(child, ast.AST) and field != "slice" and not power:
                    visit(child, in_function or isinstance(node, ast.FunctionDef))

    visit(ast.parse(source), False)
    return sorted(found)


def test_the_search_finds_a_threshold_and_passes_over_arithmetic():
    source = "GATE = 7\ndef f(x):\n    y = x[6] ** 2 / 2 * 1e-9\n    return y > 0.85 or x & 0b111\n"
    assert unnamed_numbers(source) == [(4, 0.85)]


def test_there_are_about_thirty_priors():
    assert len(fields(priors.Priors)) <= 35


def test_every_prior_is_used():
    code = "\n".join(path.read_text() for path in PACKAGE.rglob("*.py"))
    unused = [
        field.name
        for table, owner in ((priors.Priors, "PRIORS|numbers"), (priors.Kind, "kind|\\]"))
        for field in fields(table)
        if not re.search(rf"({owner})\.{field.name}\b", code)
    ]
    assert not unused


def test_every_prior_says_what_it_means():
    lines = TABLE.read_text().splitlines()
    table = next(n for n in ast.parse("\n".join(lines)).body if getattr(n, "name", "") == "Priors")
    bare = [
        node.target.id
        for node in table.body
        if isinstance(node, ast.AnnAssign) and "#" not in lines[node.end_lineno - 1]
    ]
    assert not bare


def test_the_policy_has_no_number_without_a_name():
    found = [
        f"{path.relative_to(PACKAGE)}:{line}: {value}"
        for path in POLICY
        for line, value in unnamed_numbers(path.read_text())
    ]
    assert not found, f"{len(found)} numbers:\n" + "\n".join(found)
