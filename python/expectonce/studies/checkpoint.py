"""A folder that holds a sweep's finished points, one file each."""

from __future__ import annotations

import os
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import warn
from ..model import access
from ..model.model import Model
from ..storage.archive import FileError, replacing
from .fingerprint import Fingerprint
from .former_names import former_names

_FORMAT = 1
_PREFIX = "study-"  # Version 0.1.0 wrote names without one.


class Checkpoint:
    """A point's file is named by a hash of all that its result depends on, so that a changed
    model, measure or option is computed anew rather than read back."""

    def __init__(
        self, folder: str | os.PathLike[str], model: Model, measure: Any, options: Mapping[str, Any]
    ) -> None:
        self.folder = Path(folder).absolute()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not (note := self.folder / "README.txt").exists():
                with replacing(note) as file:
                    file.write(
                        b"Finished points of an expectonce sweep. Delete them to start again.\n"
                    )
        except OSError as error:
            raise FileError(
                f'cannot use "{folder}" for checkpoints: {error.strerror}. Give a folder that can '
                "be written to."
            ) from error
        settings = {name: v for name, v in options.items() if name not in ("threads", "progress")}
        self._model, self._study = model, Fingerprint(model, measure, sorted(settings.items()))
        is_old = any(not path.name.startswith(_PREFIX) for path in self.folder.glob("*.point"))
        self._former = former_names(model, measure, options) if is_old else None

    def point(self, parameters: Mapping[str, Any]) -> PointFile:
        own = Fingerprint(sorted((str(name), value) for name, value in parameters.items()))
        name = f"{_PREFIX}{self._study.digest[:24]}-{own.digest[:24]}.point"
        return PointFile(str(self.folder), name)

    def finished(
        self, points: list[tuple[dict[str, Any], Any]], *, adopt: bool
    ) -> dict[int, tuple[Any, ...]]:
        """By number. Those that may be another study's are left out, unless the user vouches."""
        results, passed_over, doubts = {}, 0, self._study.doubts
        for number, (parameters, file) in enumerate(points):
            found, is_sure = file.read(), not doubts
            if found is None and self._former:
                found, is_sure = PointFile(file.folder, self._former(parameters)).read(), False
            if found and (is_sure or adopt):
                results[number] = found
                file.write(found, replace=False)
            elif found:
                passed_over += 1
        if passed_over:
            why = doubts[0] if doubts else "version 0.1.0 wrote them, and did not see every change"
            warn(
                f'{passed_over} finished points in "{self.folder}" are computed again, since they '
                f"may be those of another study: {why}. If nothing has changed, pass adopt=True."
            )
        elif self._former and access.origin(self._model) and len(results) < len(points):
            warn(
                f'version 0.1.0 left points in "{self.folder}". It read Dynare files in another '
                "way, so none can be told to be this study's: they stay in place, and are computed "
                "again."
            )
        return results


class PointFile(NamedTuple):
    """Workers receive it, so it holds text: a `Path` unpickles only on its own system."""

    folder: str
    name: str

    def write(self, result: tuple[Any, ...], *, replace: bool) -> None:
        """Does nothing on a machine that cannot see the folder."""
        path = Path(self.folder, self.name)
        if path.is_absolute() and os.path.isdir(self.folder) and (replace or not path.exists()):
            try:
                with replacing(path) as file:
                    pickle.dump((_FORMAT, *result), file, protocol=4)
            except (OSError, pickle.PicklingError, AttributeError, TypeError) as error:
                raise FileError(
                    f'cannot write the checkpoint "{path}": {error}. Check the disk, and that the '
                    "measure returns something that pickles."
                ) from error

    def read(self) -> tuple[Any, ...] | None:
        """None if the point is missing or unreadable, and so must be computed."""
        try:
            version, *result = pickle.loads(Path(self.folder, self.name).read_bytes())
        except Exception:
            return None
        return tuple(result) if version == _FORMAT else None
