"""The way from any model file to a model."""

from pathlib import Path

from scip_cmplin._files.error import ContentError, blaming
from scip_cmplin._files.instance import Instance
from scip_cmplin._files.qaplib import read_qaplib
from scip_cmplin._files.qplib import read_qplib
from scip_cmplin._files.scip_formats import SCIP_FORMATS, read_scip_format
from scip_cmplin._files.text import format_of, name_of, read_text

_OWN_READERS = {"dat": read_qaplib, "qplib": read_qplib}
MODEL_FORMATS = (*SCIP_FORMATS, *_OWN_READERS)


def read_instance(path: Path) -> Instance:
    """Read a model, with its output hidden, or raise a `FileError`."""
    extension = format_of(path)
    with blaming(path):
        if extension in _OWN_READERS:
            instance = _OWN_READERS[extension](read_text(path))
            instance.model.setProbName(name_of(path))
        elif extension in SCIP_FORMATS:
            instance = read_scip_format(path)
        else:
            path.open("rb").close()  # A missing file or a folder is the better explanation.
            raise ContentError(f"unknown format: the name must end in one of .{' .'.join(MODEL_FORMATS)}")
    instance.model.hideOutput()
    return instance


def model_files(path: Path) -> list[Path]:
    """The model files in a folder, or else the path itself."""
    if not path.is_dir():
        return [path]
    with blaming(path):
        files = sorted(file for file in path.iterdir() if format_of(file) in MODEL_FORMATS and file.is_file())
        if not files:
            raise ContentError("the folder holds no model files")
    return files
