"""A stranger's files on our disk."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from cosim.api.scenarios import Scenario
from cosim.inputs.document import MAX_BYTES, Document, parse_document
from cosim.inputs.files import read_file
from cosim.inputs.scenario import check_scenario
from cosim.service.data_folder import sync


def confined_document(file: Path, text: str | None = None) -> Document:
    text = read_file(file, MAX_BYTES).text if text is None else text
    return replace(parse_document(file.name, file, text), is_confined=True)


def confined_scenario(file: Path) -> Scenario:
    return Scenario(check_scenario(confined_document(file)))


def link(source: Path, target: Path) -> None:
    """A file or a folder. Stored files never change, so any number of folders can share one."""
    if source.is_dir():
        for path in source.iterdir():
            link(path, target / path.name)
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:  # Some file systems have no links.
        shutil.copyfile(source, target)


def sync_folder(folder: Path) -> None:
    sync(*folder.rglob("*"), folder)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    notes: list[str] = []

    class Noting(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            note = record.getMessage()
            if note not in notes:
                notes.append(note)

    log = logging.getLogger("cosim")
    handler = Noting()
    log.addHandler(handler)
    try:
        yield notes
    finally:
        log.removeHandler(handler)
