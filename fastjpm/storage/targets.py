"""Where output may go. Commands check before the work, so that none is lost, and writers check again."""

import os
from pathlib import Path
from typing import NamedTuple

from fastjpm.errors import InputError
from fastjpm.storage.inputs import refuse_if_input
from fastjpm.storage.paths import PathLike, local_path, real_path


class FileFormat(NamedTuple):
    name: str
    endings: tuple[str, ...]
    advice: str


CSV = FileFormat("a CSV table", (".csv", ".txt"), "end the name in .csv")
CASE = FileFormat("a case", (".toml", ".json", ".txt"), "end the name in .toml or .json")
PAGE = FileFormat("an HTML page", (".html", ".htm"), "end the name in .html")
SWEEP = FileFormat("a folder of Parquet files", (".parquet", ".pq"), "name a folder, or write the table as CSV")

# Other programs choose a reader by these endings. Any other, as in "plan.v2" or "plan.tmp", promises nothing.
_ENDINGS_BY_KIND = {
    "tables": ".csv .tsv .tab .xls .xlsx .xlsm .xlsb .xltx .ods .numbers",
    "text": ".txt .json .jsonl .ndjson .toml .yaml .yml .xml .ini .md .rst .tex .sql .py .ipynb",
    "data": ".parquet .pq .feather .arrow .ipc .orc .avro .npy .npz .pkl .pickle .h5 .hdf .hdf5 .nc .zarr .mat",
    "statistics": ".rds .rdata .dta .sav .db .sqlite .sqlite3 .duckdb",
    "documents": ".html .htm .pdf .doc .docx .odt .rtf .ppt .pptx .odp",
    "pictures": ".png .svg .jpg .jpeg .gif .bmp .tif .tiff .webp .eps .ps",
    "archives": ".zip .gz .tgz .bz2 .xz .zst .lz4 .tar .7z .rar",
}
_TELLING_ENDINGS = frozenset(" ".join(_ENDINGS_BY_KIND.values()).split())


def refuse_false_ending(path: Path, content: FileFormat) -> None:
    ending = path.suffix.lower()
    if ending in _TELLING_ENDINGS and ending not in content.endings:
        raise InputError(f"{path}: fastjpm writes {content.name} here, not {ending}; {content.advice}")


def is_stream(path: Path) -> bool:
    """A pipe or a device, which is written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def refuse_if_unwritable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder, and a file name is needed")
    if is_stream(path):
        return
    folder = real_path(path).parent if path.is_symlink() else path.parent
    if not folder.is_dir():
        raise InputError(f"{path}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: the folder {folder} is read-only")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path}: is read-only; choose another name")


def checked_target(given: PathLike, content: FileFormat | None = None) -> Path:
    """The path to write `content` to, unless it is an input, is named like another format, or cannot be written."""
    path = local_path(given)
    refuse_if_input(path)
    refuse_if_unwritable(path)
    if content:
        refuse_false_ending(path, content)
    return path
