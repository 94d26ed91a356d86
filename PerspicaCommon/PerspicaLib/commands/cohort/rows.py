"""The rows of a batch, and which file or earlier row a cell names."""

from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from PerspicaLib.core.errors import PerspicaError


@dataclass
class Task:
    """One row. It can be run unless it has a `fault`."""

    id: str
    command: str
    folder: Path
    words: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)  # Earlier rows whose outputs it reads.
    fault: str = ""


class EarlierRows:
    """`base` is the manifest's folder."""

    def __init__(self, base: Path, out_dir: Path) -> None:
        self._base, self._out_dir = base, out_dir
        self._by_id: dict[str, Task] = {}
        self._by_output: dict[str, list[Task]] = {}

    def add(self, task: Task) -> None:
        self._by_id.setdefault(task.id.casefold(), task)
        for output in task.outputs:
            self._by_output.setdefault(output.name, []).append(task)

    def named(self, key: str) -> Task | None:
        return self._by_id.get(key.casefold())

    def resolve(self, cell: str) -> tuple[Path, Task | None]:
        """An input's path, and the row that will write it, if any."""
        text = cell if (self._base / cell).exists() else cell.replace("\\", "/")
        path = self._base / text
        source, name = self._row_of(text.removeprefix("@"))
        if path.exists() and not (source and path.resolve().is_relative_to(source.folder)):
            if source and source.outputs and text.casefold() == source.id.casefold():
                raise PerspicaError(
                    f"'{cell}' is both an earlier row and a file or folder. Write @{cell} for the "
                    f"row's result, or ./{cell}."
                )
            return path, None
        if source is None and text in self._by_output:
            (source, *others), name = self._by_output[text], text
            if others:
                raise PerspicaError(
                    f"Several rows write {text}. Name one, as in {source.id}/{text}."
                )
        if source is None:
            raise PerspicaError(f"{path} does not exist, and no earlier row has the id '{cell}'.")
        return _output_of(source, name), source

    def _row_of(self, text: str) -> tuple[Task | None, str]:
        """The row and its file, for "ID" or "ID/FILE", alone or after the output folder."""
        path = PurePosixPath(text)
        for folder, name in ((path.parent, path.name), (path, "")):
            if (source := self.named(folder.name)) and self._means_out_dir(folder.parent):
                return source, name
        return None, ""

    def _means_out_dir(self, folder: PurePosixPath) -> bool:
        by_name = str(folder) in (".", "OUT_DIR", self._out_dir.name)
        return by_name or (self._base / folder).resolve() == self._out_dir


def _output_of(source: Task, name: str) -> Path:
    if source.fault:
        raise PerspicaError(f"It needs the result of row '{source.id}', which has a fault.")
    for output in source.outputs:
        if name in ("", output.name):
            return output
    written = ", ".join(output.name for output in source.outputs) or "no file"
    raise PerspicaError(f"Row '{source.id}' writes {written}. Name one of its outputs.")
