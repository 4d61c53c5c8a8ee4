"""Where the book's sources are."""

from __future__ import annotations

from pathlib import Path


def book_root() -> Path:
    """The folder that holds _config.yml and book/: the checkout, or the copy in the wheel."""
    package = Path(__file__).resolve().parents[1]
    for root in (package / "_book", package.parents[1]):
        if (root / "_config.yml").is_file() and (root / "book").is_dir():
            return root
    raise FileNotFoundError(f"the book is missing from {package}: install ldtransport again")
