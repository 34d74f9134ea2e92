"""Opening a Parquet file, for every reader."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fastjpm.runtime.extras import require

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

# What pyarrow raises for a missing or damaged file, depending on where the damage is.
READ_ERRORS = (OSError, ValueError, LookupError, TypeError, NotImplementedError)


def open_parquet(path: Path, dictionaries: Sequence[str] = ()) -> "ParquetFile":
    """A `ParquetFile` that checks each page that has a checksum. The columns `dictionaries` are read as codes."""
    parquet = require("pyarrow.parquet", "parquet")
    # Given a name, pyarrow would take "run:1" for a URL.
    file = require("pyarrow", "parquet").OSFile(os.fsencode(path.absolute()))
    return parquet.ParquetFile(file, read_dictionary=list(dictionaries), page_checksum_verification=True)
