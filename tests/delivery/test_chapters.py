"""The shape that every chapter keeps, checked without executing it."""

import ast
import re

import nbformat
import pytest
import yaml

from ldtransport.system.paths import book_root

PATHS = sorted((book_root() / "book").glob("*.ipynb"))
LESSONS = [path for path in PATHS if path.stem != "comparison"]  # which is a table of results
chapters = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
lessons = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def cells(path, kind=None):
    return [cell for cell in nbformat.read(path, 4).cells if kind in (None, cell.cell_type)]


def tags(cell):
    return cell.metadata.get("tags", [])


def test_every_page_is_in_the_table_of_contents():
    toc = yaml.safe_load((book_root() / "_toc.yml").read_text(encoding="utf-8"))
    listed = [toc["root"], *(page["file"] for part in toc["parts"] for page in part["chapters"])]
    pages = [*PATHS, *(book_root() / "book").glob("*.md")]
    assert sorted(listed) == sorted(f"book/{page.stem}" for page in pages)


@lessons
def test_the_first_cell_holds_the_parameters_as_literals(path):
    code = cells(path, "code")
    assert [cell for cell in code if "parameters" in tags(cell)] == code[:1]
    for statement in ast.parse(code[0].source).body:
        assert isinstance(statement, ast.Assign)
        ast.literal_eval(statement.value)


@lessons
def test_a_chapter_has_goals_a_running_time_and_a_summary(path):
    prose = [cell.source for cell in cells(path, "markdown")]
    assert prose[0].startswith(f"(ch-{path.stem})=\n")
    assert "learning goals" in prose[0].lower()
    assert "{glue:text}`running-time`" in prose[0]
    assert "nb.running_time()" in cells(path, "code")[-1].source
    assert re.search("^## Summary", "\n".join(prose), re.MULTILINE)


@lessons
def test_three_exercises_have_folded_solutions_that_students_do_not_get(path):
    exercises, solved, solution_code, inside = [], [], "", False
    for cell in cells(path):
        if start := re.match(r"\s*`{3,}\{solution-start\} (\S+)", cell.source):
            assert not inside and ":class: dropdown" in cell.source
            solved.append(start[1])
            inside = True
        assert ("solution" in tags(cell)) == inside, cell.source
        if not inside:
            exercises += re.findall(r":label: (ex-\S+)", cell.source)
        elif cell.cell_type == "code":
            solution_code += cell.source
        if "{solution-end}" in cell.source:
            assert "{exercise}" not in cell.source
            inside = False
    assert not inside
    assert exercises == solved and len(solved) >= 3
    assert re.search(r"assert|nb\.agree", solution_code)


@chapters
def test_outputs_are_stored_just_where_nbval_compares_them(path):
    for cell in cells(path, "code"):
        if "nbval-ignore-output" in tags(cell):
            assert not cell.outputs, cell.source
            continue
        # nbval passes over a cell that has no count and no output. `make outputs` stores both.
        assert cell.execution_count is not None, cell.source
        if re.search(r"^(print|nb\.table)\(", cell.source, re.MULTILINE):
            assert cell.outputs, cell.source
        for output in cell.outputs:
            assert output.get("name") != "stderr" and output.output_type != "error", cell.source
            assert "image/png" not in output.get("data", {}), cell.source
            assert "scrapbook" not in output.get("metadata", {}), cell.source


@chapters
def test_no_number_is_glued_inside_maths(path):
    for cell in cells(path, "markdown"):
        maths = re.findall(r"\$\$.*?\$\$|\$.*?\$", cell.source, re.DOTALL)
        assert not [formula for formula in maths if "{glue" in formula]


def test_at_least_three_figures_move():
    assert sum("nb.slider(" in cell.source for path in PATHS for cell in cells(path, "code")) >= 3
