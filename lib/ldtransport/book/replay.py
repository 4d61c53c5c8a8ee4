"""Executing a chapter's notebook through papermill, on the jobs that are already done."""

from __future__ import annotations

import logging
import os
import sys
import tempfile
from pathlib import Path

from ..runs import files
from ..runs.folder import Folder
from ..runs.plan import Plan
from ..study import RESULTS
from .chapter import Chapter


def replay(chapter: Chapter, plan: Plan, folder: Folder) -> None:
    """Execute the notebook with the plan's parameters. Its sweeps come from the results file."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.ERROR)  # the names have been checked
    changed = {name: x for name, x in plan.parameters.items() if x != chapter.quick[name]}
    os.environ[RESULTS] = str(folder.results.resolve()) if plan.grids else ""
    # papermill neither writes in one step nor takes braces in a path, so it works in scratch.
    with tempfile.TemporaryDirectory() as scratch:
        source, output = Path(scratch, "source.ipynb"), Path(scratch, "output.ipynb")
        source.write_text(chapter.path.read_text(encoding="utf-8-sig"), encoding="utf-8")
        failure = None
        try:
            papermill.execute_notebook(
                source,
                output,
                changed,
                kernel_name="python3",
                cwd=chapter.path.parent,
                request_save_on_cell_execute=False,
                extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
                progress_bar=sys.stderr.isatty() and {"desc": "notebook", "leave": False},
            )
        except papermill.PapermillExecutionError as error:
            failure = f"code cell {error.exec_count} raised {error.ename}: {error.evalue}"
        except DeadKernelError:
            raise ChildProcessError("the notebook's kernel was stopped") from None
        finally:
            del os.environ[RESULTS]
        files.write(folder.notebook, output.read_bytes(), folder.jobs)
    if failure:
        raise ValueError(f"{failure}\nThe notebook up to that cell is {folder.notebook}")
